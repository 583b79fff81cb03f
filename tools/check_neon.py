"""Show whether the kernels that touch every sample vectorise for a Raspberry Pi 4, on any machine.

    python -m tools.check_neon

numba's scalar code is optimised again for that processor. Nothing is run there, so this shows no speed.
"""

import os
import re
import sys
import tempfile
import warnings
from collections import Counter
from pkgutil import resolve_name

_KERNELS = (
    *(f"sensing._energy:_{kind}_energies" for kind in ("uint8", "int8", "int16", "float32", "float64")),
    *(
        "sensing._energy:_centred_sums",
        "sensing._channel:_channel_energies",
        "sensing._channel:_weighted_bins",
    ),
    *("modem._resampler:_interpolate", "modem.burst._code:decode", "modem.burst._frames:_demap"),
    *("modem.burst._equalise:_divide", "modem.burst._channel:_estimate", "modem.burst._synchronise:_spectra"),
    *(
        "modem.burst._detect:_first_peak",
        "modem.primary._frame:_cut_frames",
        "modem.primary._scan:_scan_into",
    ),
)
_TRIPLE, _PROCESSOR = "aarch64-unknown-linux-gnu", "cortex-a72"
_VECTOR_ARITHMETIC = re.compile(r"^\s+([fsu]?(?:mul|mla|add|max)\w*)\s+v\d+\.\d+[bhsd]", re.MULTILINE)


def vector_arithmetic(kernel):
    from llvmlite import binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(_TRIPLE).create_target_machine(cpu=_PROCESSOR, opt=3)
    module = llvm.parse_assembly(kernel.inspect_llvm(kernel.signatures[0]))
    module.triple, module.data_layout = _TRIPLE, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return Counter(_VECTOR_ARITHMETIC.findall(machine.emit_assembly(module)))


def main():
    warnings.simplefilter("ignore")  # that unoptimised code cannot be cached
    with tempfile.TemporaryDirectory() as cache:  # a cached kernel cannot be inspected
        os.environ.update(NUMBA_CACHE_DIR=cache, NUMBA_LOOP_VECTORIZE="0", NUMBA_OPT="0")
        from sdrshare import modem, sensing

        sensing.warm_up_sensing()
        modem.warm_up_resampler()
        modem.warm_up_bursts()
        modem.warm_up_meter()
        found = {name: vector_arithmetic(resolve_name(f"sdrshare.{name}")) for name in _KERNELS}
    for name, counts in sorted(found.items()):
        print(f"{name}: {', '.join(f'{count} {each}' for each, count in counts.most_common()) or 'SCALAR'}")
    return not all(found.values())


if __name__ == "__main__":
    sys.exit(main())
