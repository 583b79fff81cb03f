"""IQ to slot energies and quality flags."""
