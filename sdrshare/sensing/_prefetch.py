"""Asking the processor for memory ahead of a loop. Its own prefetcher stops at the end of each page."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# A block of bytes must sum within 32 bits. The kernel cache does not notice edits to this file.
BLOCK_BYTES = 1024
_LINE_BYTES, _PAGE_BYTES = 64, 4096


@intrinsic  # type: ignore[untyped-decorator]
def prefetch_after(_: Any, block: Any) -> Any:
    """In a kernel: start to load the block one page on. An address past the array's end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(block)(context, builder, arguments[0]).data
        start = builder.bitcast(start, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[cgutils.int32_t] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        to_read_into_every_data_cache = [cgutils.int32_t(each) for each in (0, 3, 1)]
        for offset in range(_PAGE_BYTES, _PAGE_BYTES + BLOCK_BYTES, _LINE_BYTES):
            address = builder.gep(start, [cgutils.intp_t(offset)])
            builder.call(prefetch, [address, *to_read_into_every_data_cache])

    return types.void(block), generate
