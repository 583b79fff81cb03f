"""Stage I: levels, dwell laws and transitions from slot energies."""
