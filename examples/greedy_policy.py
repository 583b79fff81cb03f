"""A policy of a few lines. In this folder: sdrshare simulate --set access.policy=greedy_policy:Greedy"""


class Greedy:
    def __init__(self, model, config):
        self.least_share = 0.8

    def decide(self, view):
        """Send at the likeliest level's power if that level should fill most of the burst. Else listen."""
        level = int(view.burst_probs.argmax())
        return level if view.burst_probs[level] >= self.least_share else None
