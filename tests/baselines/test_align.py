import numpy as np
import pytest

from baselines import summarize, sweep
from pinch_env import Scenario
from pinch_env.envs.factory import standard_task

BEAMS = {"direction": "downlink", "access": "mmse", "objective": "sum-rate"}
QUIET = {"jobs": 1, "progress": False}


def share(scenario, reference, drops, **options):
    table = sweep(scenario, ["align", reference], drops=drops, **QUIET, **options)
    return summarize(table, reference)["ratio"][0]


def test_align_is_near_search_under_interference():
    assert 0.975 <= share(standard_task("PinchingMIMO-v0")[0], "search", 60) < 1


def test_align_is_near_plan_in_the_warehouse():
    """A guard against a broken route. The suite measures the share, on enough episodes."""
    scenario, motion = standard_task("PinchingWarehouse-v0")
    assert share(scenario, "plan", 2, motion=motion) >= 0.96


@pytest.mark.parametrize("objective", ["min-rate", "sum-rate"])
def test_align_passes_random_where_devices_outnumber_receivers(objective):
    scenario = Scenario(4, num_waveguides=2, access="mmse", objective=objective)
    assert share(scenario, "random", 100) > 2


@pytest.mark.parametrize(
    ("fields", "least"),
    [
        ({"access": "tdma", "objective": "sum-rate"}, 0.995),
        ({"area_length": 100, "objective": "sum-rate"}, 0.97),
        ({"allocation": "equal", "objective": "sum-rate"}, 0.95),
        ({"num_waveguides": 4, "access": "noma"}, 0.97),
        ({"direction": "downlink", "access": "noma"}, 0.95),
        ({"segmented": True, "access": "tdma", "objective": "sum-rate"}, 0.99),
        (BEAMS | {"num_waveguides": 2}, 0.94),
        (BEAMS | {"num_waveguides": 4, "tx_power_dbm": -30}, 0.95),
    ],
    ids=str,
)
def test_align_is_near_search_in_other_kinds_of_task(fields, least):
    assert share(Scenario(4, **fields), "search", 8) >= least


def test_a_batch_equals_its_drops_alone():
    many, few = (sweep(Scenario(4), ["align"], drops=count, **QUIET) for count in (5, 1))
    np.testing.assert_array_equal(many["positions"][0], few["positions"][0])
