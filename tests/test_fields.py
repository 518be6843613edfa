"""No scenario field is ignored, and none slips into a kernel that does not know it."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from agents.benchmark import fitting_policies
from agents.comparing.resolve import resolve
from baselines import Agent, solve, summarize, sweep, upper_bound
from baselines.registry import CONTROLLERS, METHODS, find_controller, find_method
from baselines.solvers import sca
from pinch_env import Scenario, evaluate
from pinch_env._support.checks import field_names
from pinch_env.model.physics import node_count
from pinch_env.model.traits import PAPERS_FIELDS, is_clear_room, is_papers_system

PILLAR = {"pillars": [(7, 2, 1)]}
CHANGES = {
    "num_devices": 2,
    "num_antennas": 4,
    "area_length": 24.0,
    "area_width": 12.0,
    "height": 4.0,
    "carrier_hz": 10e9,
    "refractive_index": 1.5,
    "min_spacing": 12.0,
    "noise_dbm": -80.0,
    "tx_power_dbm": 20.0,
    "phase_convention": "sum",
    "allocation": "equal",
    "waveguide_loss_db_per_m": 0.1,
    "position_error_std": 0.05,
    "position_step": 0.7,
    "num_waveguides": 2,
    "access": "tdma",
    "objective": "sum-rate",
    "pillars": PILLAR["pillars"],
    "pillar_loss_db": 5.0,
    "direction": "downlink",
    "waveguide_y": [1.0],
    "segmented": True,
    "rician_k_db": 20.0,
    "blockage_per_m": 0.1,
    "antenna_error_std": 0.0002,
    "fading": lambda devices, antennas, rng: np.full((len(antennas), len(devices)), 0.5),
    "site": {"height": 3.001},
    "power_control": True,
    "constraints": "min-rate:rate=1,1,9",
    "power_range_db": 20.0,
    "num_listeners": 1,
    "propagation": "downward-beam:exponent=2",
    "radiated_fraction": 0.5,
    "bandwidth_hz": 2e7,
    "num_tones": 2,
    "group_index": 1.8,
}
NEEDS = {"pillar_loss_db": PILLAR, "area_width": {"num_waveguides": 2}}
NEEDS["num_listeners"] = {"direction": "downlink", "num_devices": 2}
NEEDS["power_range_db"] = {"power_control": True}
NEEDS["num_tones"] = NEEDS["group_index"] = {"bandwidth_hz": 2e7}
QUICK = {"pso": ":iterations=5", "robust": ":effort=0.05", "survey": ":steps=50"}
SLOW_TO_LEARN, TRACKING_POLICIES = ("survey", "free-floor"), ("warehouse", "pilots")
SETS_THE_SHAPE = {
    "num_devices",
    "num_antennas",
    "num_waveguides",
    "area_width",
    "area_length",
    "num_listeners",
}
DEVICES = np.array([[2.0, 1.0], [9.0, 4.0], [21.0, -3.0]])


def env_reward(scenario):
    env = gym.make("pinch_env:PinchingUplink-v0", scenario=scenario)
    observation = env.reset(seed=0, options={"devices": DEVICES[: node_count(scenario)]})[0]
    return env.step(np.resize(observation[::2], env.action_space.shape))[1]


def solved(scenario):
    def weak(devices):
        return [5, 15, 25], 0

    if scenario.power_range_db != Scenario.power_range_db and scenario.power_control:
        weak = Agent(
            lambda observation: np.r_[-2 / 3, 0, 2 / 3, [0.5] * 3]
        )  # only an action has it
    if scenario.power_control:
        return sweep(scenario, weak, drops=[DEVICES], jobs=1, progress=False)["value"][0]
    return solve(scenario, DEVICES[: node_count(scenario)], "uniform").value


@pytest.mark.parametrize("field", field_names(Scenario))
@pytest.mark.parametrize("result", [env_reward, solved])
def test_every_field_changes_the_result(field, result):
    base = Scenario(**NEEDS.get(field, {}))
    heeded = {"access": "secrecy"} if field == "num_listeners" else {}
    assert abs(result(base.replace(**{field: CHANGES[field]}, **heeded)) - result(base)) > 1e-6


@pytest.mark.parametrize("field", field_names(Scenario))
def test_the_bound_follows_every_field_or_refuses_it(field):
    scenario = Scenario(**NEEDS.get(field, {}) | {field: CHANGES[field]})
    method = "informed" if field in ("blockage_per_m", "site") else "search"
    found = solve(scenario, DEVICES[: node_count(scenario)], method)
    try:
        bound = upper_bound(scenario, found.devices)
    except ValueError as error:
        assert field.replace("power_range_db", "power_control") in str(error)
    else:
        assert 0.75 * bound <= found.value <= bound


@pytest.mark.parametrize("field", sorted(PAPERS_FIELDS))
def test_the_fast_kernel_honours_the_fields_that_it_names(field):
    fast, general = (Scenario(**{field: CHANGES[field]}) for _ in range(2))
    vars(general)["pinch_env.model.traits.is_papers_system"] = False
    assert not is_papers_system(general)
    assert is_papers_system(fast) and solved(fast) == pytest.approx(solved(general), rel=1e-10)


@dataclasses.dataclass(frozen=True)
class Later(Scenario):
    humidity: float = 0.0


def test_a_field_that_no_kernel_knows_takes_no_fast_path():
    humid = Later(humidity=1)
    assert is_papers_system(Later()) and not is_papers_system(humid)
    assert is_clear_room(Later()) and not is_clear_room(humid)
    assert sca.design_scenario(humid) == sca.design_scenario(Scenario())
    with pytest.raises(ValueError, match="no bound is proven with humidity"):
        upper_bound(humid, DEVICES)


def test_no_method_claims_a_field_that_nobody_has_added_to_it():
    policies = [resolve(name, name in TRACKING_POLICIES) for name in ("any", *TRACKING_POLICIES)]
    for method in [*map(find_method, METHODS), *map(find_controller, CONTROLLERS), *policies]:
        assert method.blind_to(Later(humidity=1)) == ["humidity"], method.name
    with pytest.raises(ValueError, match="robust has no model of humidity"):
        find_method("robust").accept(Later(humidity=1))


@pytest.mark.parametrize("field", field_names(Scenario))
@pytest.mark.slow
def test_every_method_honours_the_field_or_is_noted_or_refuses_it(field, quick_sca):
    """A search that honours a field of the plan does no worse with it than without."""
    base = Scenario(**NEEDS.get(field, {}))
    changed = base.replace(**{field: CHANGES[field]})
    drop = DEVICES[: node_count(changed)]
    for name in METHODS:
        text = name + QUICK.get(name, "")
        try:
            find_method(text).accept(changed)
        except ValueError as error:
            named = any(word in str(error) for word in (field, *NEEDS.get(field, ())))
            assert named or name == "shifted", name
            continue
        if name in SLOW_TO_LEARN and field != "site":  # on the plan they are `search` and `robust`
            continue
        table = sweep(changed, [text], drops=[drop], jobs=1, progress=False)
        [note], [value] = summarize(table)["note"], table["value"]
        blind = field not in find_method(text).honours | {"power_control"}
        assert ("blind to " in note and field in note) == blind and np.isfinite(value), name
        if name in ("search", "grid", "informed") and field not in SETS_THE_SHAPE | {"site"}:
            unaware = evaluate(changed, drop, solve(base, drop, text).positions, reported=True)
            comparable = unaware.feasible and unaware.met and not blind
            assert not comparable or value >= 0.99 * unaware.value, name


def test_a_policy_fits_only_scenarios_with_what_it_was_made_for():
    assert fitting_policies([Scenario()], None) == ["any"]
    assert fitting_policies([Scenario(4, 4, num_waveguides=4, access="mmse")], None) == ["mimo"]
