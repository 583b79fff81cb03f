"""The live process: capture, slot loop, bus, state and metrics."""
