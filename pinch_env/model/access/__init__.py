"""Access schemes: how the devices share the receivers, and the rates that they get.

Each module holds the equations of one, and its `RULE`.
"""

from pinch_env._support.checks import one_of
from pinch_env.model.access import downlink, mmse, noma, orthogonal, over_band, own, tdma, zf
from pinch_env.model.access.rule import Rule

RULES = {
    "orthogonal": orthogonal.RULE,
    "tdma": tdma.RULE,
    "noma": noma.RULE,
    "mmse": mmse.RULE,
    "zf": zf.RULE,
    "ofdma": over_band.OFDMA,
}
DIRECTIONS = {"uplink": RULES, "downlink": downlink.RULES}
NAMES_OF_SCHEMES = tuple(RULES | downlink.RULES)


def rule_for(access: object, direction: str) -> Rule:
    if callable(access):
        return own.RULE
    one_of("access", access, NAMES_OF_SCHEMES)
    if access not in DIRECTIONS[direction]:
        raise ValueError(f"access {access!r} does not serve the {direction}")
    return DIRECTIONS[direction][str(access)]
