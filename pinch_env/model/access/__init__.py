"""Access rules: how the devices share the receivers, and the rates that they get.

Each module holds the equations of one, and its `RULE`.
"""

from pinch_env.model.access import downlink, mmse, noma, orthogonal, own, tdma, zf
from pinch_env.model.access.rule import LinkSettings, Rule

RULES = {
    "orthogonal": orthogonal.RULE,
    "tdma": tdma.RULE,
    "noma": noma.RULE,
    "mmse": mmse.RULE,
    "zf": zf.RULE,
}
DIRECTIONS = {"uplink": RULES, "downlink": downlink.RULES}


def rule_of(scenario: LinkSettings) -> Rule:
    if isinstance(scenario.access, str):
        return DIRECTIONS[scenario.direction][scenario.access]
    return own.RULE
