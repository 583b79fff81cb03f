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
        from sdrshare.modem import _resampler
        from sdrshare.sensing import _energy, warm_up_sensing

        warm_up_sensing()
        _resampler.warm_up_resampler()
        kernels = {*_energy._ENERGY_KERNELS.values(), _energy._centred_sums, _resampler._interpolate}
        found = {kernel.__name__: vector_arithmetic(kernel) for kernel in kernels}
    for name, counts in sorted(found.items()):
        print(f"{name}: {', '.join(f'{count} {each}' for each, count in counts.most_common()) or 'SCALAR'}")
    return not all(found.values())


if __name__ == "__main__":
    sys.exit(main())
