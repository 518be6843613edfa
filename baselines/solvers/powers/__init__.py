"""Methods under `power_control`. docs/algorithms.md describes them.

`best.py` finds the powers for a given channel, `joint.py` alternates that with a search of the
positions, and `rule.py` is the fixed rule of `+power`.
"""
