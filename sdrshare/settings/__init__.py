"""Settings: their sections, and reading them from files and flags."""
