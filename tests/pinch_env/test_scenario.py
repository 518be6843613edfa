import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from pinch_env import Motion, Scenario, sample_drops
from pinch_env.model.geometry.drops import held_out_slice


def test_replace_derives_defaults_anew_and_keeps_choices():
    derived = Scenario().replace(num_devices=5, carrier_hz=140e9)
    assert derived.num_antennas == 5 and derived.min_spacing == 299_792_458 / 140e9 / 2
    chosen = Scenario(3, 3, min_spacing=0.1).replace(num_devices=5, carrier_hz=140e9)
    assert (chosen.num_antennas, chosen.min_spacing) == (3, 0.1)


def test_frozen_hashable_and_picklable():
    scenario = Scenario(tx_power_dbm=np.array([0, 1, 2]))
    assert {pickle.loads(pickle.dumps(scenario))} == {Scenario(**scenario.to_dict())}
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.height = 4


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"num_devices": 0}, "num_devices"),
        ({"num_devices": 10**9}, "1024"),
        ({"num_antennas": 2.5}, "whole number"),
        ({"height": float("nan")}, "height"),
        ({"carrier_hz": 28}, "carrier_hz"),
        ({"tx_power_dbm": [1, 2]}, "2 powers for 3 devices"),
        ({"min_spacing": 16}, "do not fit"),
        ({"position_step": 20}, "position_step"),
        ({"allocation": "best"}, "optimal, equal"),
        ({"hieght": 3}, "did you mean 'height'"),
    ],
)
def test_bad_fields(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario().replace(**fields)


def test_bad_motion():
    with pytest.raises(ValueError, match="exceeds max_device_speed"):
        Motion(min_device_speed=2)


def test_drops_are_uniform_and_splits_are_apart():
    scenario = Scenario()
    drops = sample_drops(scenario, 3000, seed=1)
    assert stats.kstest(drops[..., 0].ravel(), "uniform", (0, 30)).pvalue > 0.01
    assert stats.kstest(drops[..., 1].ravel(), "uniform", (-5, 10)).pvalue > 0.01
    for other in (sample_drops(scenario, 3000, 2), sample_drops(scenario, 3000, 1, "train")):
        assert not np.intersect1d(drops, other).size
    np.testing.assert_array_equal(held_out_slice(scenario, 1, 40, 47), drops[40:47])
