"""Access rules: how the devices share the receivers, and the rates that they get.

A rule is a module with three functions:

    check(scenario)                raises ValueError for a scenario that it does not serve
    couples(scenario)              whether it reads more of the channel than each device's γ
    serve(scenario, channel, snr)  H (B, W, M) and γ (M, B) -> rates and shares, each (M, B)

A rule that does not couple gets None for the channel from the solvers.
"""

from typing import TYPE_CHECKING, Any

from pinch_env.model.access import mmse, noma, orthogonal, own, tdma, zf

if TYPE_CHECKING:
    from pinch_env.model.scenario import Scenario

RULES = {"orthogonal": orthogonal, "tdma": tdma, "noma": noma, "mmse": mmse, "zf": zf}


def rule_of(scenario: "Scenario") -> Any:
    return RULES[scenario.access] if isinstance(scenario.access, str) else own
