"""The downlink's rules. H holds the total power, of which device m gets the part p_m, Σ p = 1."""

from pinch_env.model.access import listeners, tdma
from pinch_env.model.access.downlink import mmse, noma, orthogonal, zf

RULES = {
    "orthogonal": orthogonal.RULE,
    "tdma": tdma.RULE,  # one device at a time has all the power, as in the uplink
    "noma": noma.RULE,
    "mmse": mmse.RULE,
    "zf": zf.RULE,
    "secrecy": listeners.SECRECY,
}
