import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import oracle
import pytest

from pinch_env import Motion, Scenario, evaluate, sample_drops, sample_site
from pinch_env._support.checks import field_names
from pinch_env.model.fields.pillars import inside
from pinch_env.model.fields.site import PLAN_ONLY_FIELDS
from pinch_env.model.geometry.opacity import FloorGrid, opacity_gradient, optical_depths
from pinch_env.wrappers import Passes, PhaseAware

CHANGES = {
    "height": 3.004,
    "carrier_hz": 28.1e9,
    "refractive_index": 1.41,
    "noise_dbm": -80.0,
    "tx_power_dbm": (0.0, 5.0, 10.0),
    "phase_convention": "sum",
    "allocation": "equal",
    "waveguide_loss_db_per_m": 0.1,
    "position_error_std": 0.05,
    "access": "tdma",
    "objective": "sum-rate",
    "pillars": [(7, 2, 1), (12, -2, 1.5)],
    "pillar_loss_db": 5.0,
    "direction": "downlink",
    "waveguide_y": [1.0],
    "rician_k_db": 20.0,
    "blockage_per_m": 0.1,
    "antenna_error_std": 0.0002,
    "fading": lambda devices, antennas, rng: np.full((len(antennas), len(devices)), 0.5),
    "propagation": "downward-beam:exponent=2",
    "radiated_fraction": 0.5,
    "bandwidth_hz": 2e7,
    "num_tones": 2,
    "group_index": 1.8,
}
PLANS = {"propagation": {}} | {name: {"bandwidth_hz": 2e7} for name in ("num_tones", "group_index")}
DEVICES = np.array([[2.0, 1.0], [9.0, 4.0], [21.0, -3.0]])


def episode(env_id, scenario):
    env = gym.make(env_id, scenario=scenario)
    env.reset(seed=3)
    return [env.step(np.array([-0.9, 0.1, 0.7]))[1] for _ in range(3)]


@pytest.mark.parametrize("field", sorted(set(field_names(Scenario)) - PLAN_ONLY_FIELDS))
@pytest.mark.parametrize("env_id", ["PinchingUplink-v0", "PinchingUplinkTracking-v0"])
def test_a_site_pays_what_the_same_field_of_a_plan_pays(field, env_id):
    plan, change = (
        Scenario(**PLANS.get(field, {"pillars": [(20, 1.5, 1)]})),
        {field: CHANGES[field]},
    )
    built = change | {"pillars": [*plan.pillars, *change.get("pillars", ())]}
    assert episode(env_id, plan.replace(site=change)) == episode(env_id, plan.replace(**built))


def test_a_site_removes_a_planned_pillar_only_by_name():
    planned, added = (20.0, 1.5, 1.0), (5.0, 2.0, 1.0)
    plan = Scenario(pillars=[planned])
    assert plan.replace(site={"pillars": [added, planned]}).as_built.pillars == (added, planned)
    site = {"pillars": [added], "missing_pillars": [planned]}
    assert plan.replace(site=site).as_built.pillars == (added,)
    for site in ({"pillars": []}, {"missing_pillars": [added]}):
        with pytest.raises(ValueError, match="missing_pillars"):
            plan.replace(site=site)


@pytest.mark.parametrize("env_id", ["PinchingError-v0", "PinchingPilots-v0"])
def test_an_infos_devices_are_the_observed_ones(env_id):
    env = gym.make(env_id)
    observation, start = env.reset(seed=0)
    for info in (start, env.step(env.action_space.sample())[-1]):
        scaled = info["devices"] / (15, 5) - (1, 0)
        np.testing.assert_allclose(scaled.ravel(), observation[: scaled.size], atol=1e-6)
        assert 0.01 < abs(info["devices"] - info["true_devices"]).max() < 0.5


@pytest.mark.parametrize("field", sorted(PLAN_ONLY_FIELDS))
def test_a_field_of_the_spaces_or_the_feasible_set_is_refused(field):
    with pytest.raises(ValueError, match=f"site cannot hold {field}"):
        Scenario(site={field: 1})


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"hieght": 3}, "did you mean 'height'"),
        ({"height": -1}, "site does not fit: height"),
        ([1], "must be a dict"),
    ],
)
def test_a_bad_site_is_refused_with_its_cause(site, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(site=site)


def test_the_rate_is_that_of_an_independent_channel_of_the_room_as_built():
    site = {"pillars": [(7, 2, 1)], "height": 3.01, "refractive_index": 1.41}
    channel = evaluate(Scenario(site=site), DEVICES, [3, 5, 22]).channel
    np.testing.assert_allclose(
        channel, oracle.channel(Scenario(**site), DEVICES, np.array([3, 5, 22]))
    )


def test_the_spacing_stays_the_plans():
    assert Scenario(site={"carrier_hz": 1e9}).as_built.min_spacing == Scenario().min_spacing


def test_a_scenario_with_a_site_is_a_frozen_value():
    scenario = Scenario(site={"pillars": np.array([[7, 2, 1]]), "height": 4})
    through_json = Scenario(**json.loads(json.dumps(scenario.to_dict())))
    copies = {scenario, through_json, copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario))}
    assert len(copies) == 1 and scenario.plan == Scenario() == Scenario(site={})
    with pytest.raises(TypeError, match="replace"):
        scenario.site["height"] = 5


def test_the_registered_site_has_the_reference_pillars_and_no_device_in_them():
    scenario = gym.make("PinchingSite-v0").scenario
    pillars = np.array(json.loads((oracle.DATA / "sites.json").read_text())["site 0"])
    np.testing.assert_array_equal(scenario.as_built.pillars, pillars)
    assert scenario.plan == Scenario() and not inside(pillars, sample_drops(scenario, 500)).any()


@pytest.mark.parametrize("features", ["basic", "wave"])
def test_features_and_the_rewards_of_earlier_passes_do_not_show_the_site(features):
    def passes(site):
        scenario = Scenario(position_error_std=1.0, site=site)
        env = PhaseAware(
            gym.make("PinchingUplink-v0", scenario=scenario), Passes(features=features)
        )
        seen = [env.reset(seed=0, options={"devices": DEVICES})[0]]
        return seen + [np.append(*env.step(np.full(3, 0.3))[:2]) for _ in range(3)]

    near_devices = [(2.0, 2.2, 1.1), (9.0, 2.8, 1.1), (22.2, -3.0, 1.1), (3.2, 0.9, 1.1)]
    site = {"pillars": near_devices, "height": 3.2, "carrier_hz": 27e9, "noise_dbm": -70}
    np.testing.assert_array_equal(np.hstack(passes({"height": 3.1})), np.hstack(passes(site)))


def test_pilots_measure_the_room_as_built():
    scenario = Scenario(site={"noise_dbm": -100})
    env = gym.make("PinchingUplinkTracking-v0", scenario=scenario, motion=Motion(pilots=True))
    env.reset(seed=0)
    observation, *_, info = env.step(np.zeros(3))
    measured = env.task.view(observation[None]).pilots[0, 0]
    np.testing.assert_allclose(abs(measured), np.sqrt(info["snr"]), atol=3)


def test_an_env_takes_another_site_between_episodes():
    env = gym.make("PinchingSite-v0")
    env.scenario = env.scenario.replace(site={"noise_dbm": -60})
    env.reset(seed=0)
    assert env.step(np.zeros(3))[1] < 1


@pytest.mark.parametrize("seed", range(5))
def test_sampled_sites_repeat_and_keep_clear_of_everything(seed):
    plan = Scenario(num_waveguides=2, pillars=[(15, 0, 1)])
    site = sample_site(plan, seed, 8, index_error=0.02, height_error=0.05)
    assert site == sample_site(plan, seed, 8, 0.02, 0.05) != sample_site(plan, seed + 1, 8)
    assert 0 < abs(site["height"] - 3) <= 0.05 and 0 < abs(site["refractive_index"] - 1.4) <= 0.02
    x, y, radius = np.array(site["pillars"]).T
    gaps = np.hypot(x - x[:, None], y - y[:, None]) - radius - radius[:, None]
    assert len(x) == 9 and (gaps[np.triu_indices(9, 1)] > 0).all()
    assert (abs(abs(y) - 2.5) > radius).all() and (abs(y) + radius <= 5).all()


def test_too_many_pillars_are_refused():
    with pytest.raises(ValueError, match="no place"):
        sample_site(pillars=200)


def test_the_depth_through_an_opaque_disc_is_its_chord():
    grid = FloorGrid.over(30, 10)
    opacity = 2.0 * inside(np.array([[10, 2, 1.5]]), grid.centres())
    rays = np.array([[5, 2, 20, 2], [10, 5, 10, 0], [5, 2.9, 20, 2.9], [5, -2, 20, 0]], np.float32)
    np.testing.assert_allclose(optical_depths(grid, opacity, rays), [6, 6, 4.8, 0], atol=0.5)


def test_the_gradient_is_the_adjoint_of_the_depths():
    rng, grid = np.random.default_rng(0), FloorGrid.over(7, 3)
    rays = rng.uniform([0, -1.5] * 2, [7, 1.5] * 2, (50, 4)).astype(np.float32)
    opacity, weights = rng.random(grid.shape), rng.normal(size=50)
    forward = weights @ optical_depths(grid, opacity, rays)
    assert (opacity * opacity_gradient(grid, weights, rays)).sum() == pytest.approx(forward, 1e-4)
