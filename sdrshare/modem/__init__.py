"""Frames for our own link and for the kit's primary, and their measurement. Nothing here does I/O."""
