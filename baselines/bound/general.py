"""The bound for every system but the paper's. See docs/bound.md."""

import numpy as np

from baselines.bound import ceilings, downlink
from baselines.bound.one_antenna import one_antenna_bound
from baselines.bound.reach import Reach
from baselines.bound.relaxation import half_space_bound
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.link import objective
from pinch_env.model.scenario import PAPERS_FIELDS, antenna_count, fields_beyond

CEILINGS = ceilings.CEILINGS | downlink.CEILINGS
_HALF_SPACE_FIELDS = PAPERS_FIELDS | {
    "pillars",
    "waveguide_y",
    "blockage_per_m",
    "antenna_error_std",
}


def general_bound(scenario: Scenario, devices: Array) -> float:
    reach, rule = Reach(scenario, devices), rule_of(scenario)
    bounds = [objective(scenario, rule.phase_free_rates(scenario, reach.peaks[:, None])).item()]
    if fields_beyond(scenario, _HALF_SPACE_FIELDS):
        bounds += [limit(reach) for limit in CEILINGS[rule](scenario)]
    else:
        equal, no_sag = scenario.allocation == "equal", np.zeros(len(devices))
        bounds.append(half_space_bound(equal, reach.amplitudes[0], no_sag, np.sqrt(reach.peaks)))
    # Chance can block a disturbing device anywhere, which the cells of a lone antenna do not know.
    if antenna_count(scenario) == 1 and not (scenario.blockage_per_m and rule.couples(scenario)):
        bounds.append(one_antenna_bound(scenario, devices))
    return min(bounds)
