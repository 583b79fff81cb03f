"""The two stages as one object with no I/O."""
