"""A GNU Radio flowgraph that computes slot energies and nothing else. It runs under the system's Python.

python3 _flowgraph.py RECORDING.cf32 SLOT_SAMPLES ENERGIES.f32
"""

import sys

from gnuradio import blocks, gr


def main(recording, slot_samples, energies):
    graph = gr.top_block()
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, recording),
        blocks.complex_to_mag_squared(),
        blocks.integrate_ff(slot_samples),
        blocks.multiply_const_ff(1 / slot_samples),
        blocks.file_sink(gr.sizeof_float, energies),
    )
    graph.run()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
