"""Sources and transmitters."""
