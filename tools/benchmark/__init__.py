"""Measures sdrshare's speed beside its peers. Run it as ``python -m tools.benchmark``."""
