"""Trained networks as they act: from plain arrays of weights, and without torch.

`agents/networks` has the same networks for training. A test holds each actor to its network.
"""
