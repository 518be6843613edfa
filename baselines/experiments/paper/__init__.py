"""The experiment of Tegos et al., arXiv:2412.13892: what its figures vary."""

SIZES = (2, 3, 4)
HEIGHTS = (3.0, 4.0)
POWERS_DBM = tuple(range(0, 21, 2))
SCHEMES = {"sca": "a", "sca-equal": "b", "conventional": "c"}
