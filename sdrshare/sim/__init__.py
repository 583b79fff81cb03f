"""A simulated primary, channel, PR and SR, and the scorer that alone sees their truth."""
