"""Run by the system's Python: offers 0, 1, 2 ... 4999, 0 ... on every kind of ZeroMQ stream sink.

Usage: counting_flowgraph.py PREFIX. Each sink binds PREFIX followed by its name.
"""

import sys

import pmt
from gnuradio import blocks, gr, zeromq

VALUES = [
    pmt.PMT_T,
    pmt.PMT_F,
    pmt.PMT_NIL,
    pmt.from_long(-5),
    pmt.from_long(2**40),
    pmt.from_double(2.4e6),
    pmt.from_complex(1j),
    pmt.intern("symbol"),
    pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5)),
    pmt.cons(pmt.intern("a"), pmt.make_vector(3, pmt.from_long(1))),
    pmt.to_pmt({"gain": 1.5, "nested": {"deep": "er"}}),
    *(getattr(pmt, f"make_{kind}vector")(3, 1) for kind in ("u8", "s8", "u16", "s16", "u32", "s32")),
    *(getattr(pmt, f"make_{kind}vector")(3, 1) for kind in ("u64", "s64", "f32", "f64", "c32", "c64")),
]
SINKS = {
    "pub": lambda address: zeromq.pub_sink(8, 1, address, 100, False),
    "pub_tags": lambda address: zeromq.pub_sink(8, 1, address, 100, True),
    "pub_key": lambda address: zeromq.pub_sink(8, 1, address, 100, True, -1, "iq"),
    "push": lambda address: zeromq.push_sink(8, 1, address, 100, False),
    "push_tags": lambda address: zeromq.push_sink(8, 1, address, 100, True),
    "rep_tags": lambda address: zeromq.rep_sink(8, 1, address, 100, True),
}

tags = [
    gr.tag_utils.python_to_tag((100 * place, pmt.intern("key"), value, pmt.intern("origin")))
    for place, value in enumerate(VALUES)
]
flowgraph = gr.top_block()
for name, make_sink in SINKS.items():
    counter = blocks.vector_source_c(list(range(5000)), True, 1, tags)
    flowgraph.connect(counter, blocks.throttle(8, 200e3), make_sink(sys.argv[1] + name))
flowgraph.start()
print("running", flush=True)
flowgraph.wait()
