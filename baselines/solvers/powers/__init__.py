"""Methods under `power_control`. docs/algorithms.md describes them.

`best.py` finds the powers for a given channel, and `duality.py` gives it a start that is often
exact. `placed.py` does that for a finished placement, as `+power` and the fixed arrays need.
`joint.py` alternates it with a search of the positions.
"""
