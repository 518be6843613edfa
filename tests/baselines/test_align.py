import numpy as np
import pytest

from baselines import summarize, sweep
from pinch_env import Scenario
from pinch_env.envs.factory import standard_task

QUIET = {"jobs": 1, "progress": False}


def share(scenario, reference, drops, **options):
    table = sweep(scenario, ["align", reference], drops=drops, **QUIET, **options)
    return summarize(table, reference)["ratio"][0]


def test_align_is_near_search_under_interference():
    assert 0.975 <= share(standard_task("PinchingMIMO-v0")[0], "search", 60) < 1


def test_align_is_near_plan_in_the_warehouse():
    scenario, motion = standard_task("PinchingWarehouse-v0")
    assert share(scenario, "plan", 3, motion=motion) >= 0.985


@pytest.mark.parametrize("objective", ["min-rate", "sum-rate"])
def test_align_passes_random_where_devices_outnumber_receivers(objective):
    scenario = Scenario(4, num_waveguides=2, access="mmse", objective=objective)
    assert share(scenario, "random", 100) > 2


def test_a_batch_equals_its_drops_alone():
    many, few = (sweep(Scenario(4), ["align"], drops=count, **QUIET) for count in (5, 1))
    np.testing.assert_array_equal(many["positions"][0], few["positions"][0])
