"""GNU Radio flowgraphs that do one part of our work and nothing else. They run under the system's Python.

python3 _flowgraph.py file RECORDING.cf32 SLOT_SAMPLES ENERGIES.f32    slot energies
python3 _flowgraph.py energies SLOT_SAMPLES                            the same, of cu8 on standard input
python3 _flowgraph.py channel RATE_HZ OFFSET_HZ BANDWIDTH_HZ           one channel of that stream
"""

import sys

from gnuradio import blocks, gr


def file(recording, slot_samples, output):
    source = blocks.file_source(gr.sizeof_gr_complex, recording)
    return source, *_slot_energies(int(slot_samples)), blocks.file_sink(gr.sizeof_float, output)


def energies(slot_samples):
    return *_piped_iq(), *_slot_energies(int(slot_samples)), blocks.null_sink(gr.sizeof_float)


def channel(rate_hz, offset_hz, bandwidth_hz):
    from gnuradio.filter import firdes, freq_xlating_fir_filter_ccf

    rate_hz, offset_hz, bandwidth_hz = float(rate_hz), float(offset_hz), float(bandwidth_hz)
    taps = firdes.low_pass(1, rate_hz, bandwidth_hz / 2, bandwidth_hz / 4)
    selector = freq_xlating_fir_filter_ccf(int(rate_hz / bandwidth_hz), taps, offset_hz, rate_hz)
    return *_piped_iq(), selector, blocks.null_sink(gr.sizeof_gr_complex)


def _piped_iq():
    """As if the bytes were signed, which favours it: taking off cu8's offset would need two more blocks."""
    return blocks.file_descriptor_source(2, 0), blocks.interleaved_char_to_complex(True)


def _slot_energies(slot_samples):
    mean = blocks.integrate_ff(slot_samples), blocks.multiply_const_ff(1 / slot_samples)
    return blocks.complex_to_mag_squared(), *mean


if __name__ == "__main__":
    graph = gr.top_block()
    chain = {"file": file, "energies": energies, "channel": channel}[sys.argv[1]](*sys.argv[2:])
    graph.connect(*chain)
    graph.run()
