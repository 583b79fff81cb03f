"""Sweeps and the paper's experiments."""
