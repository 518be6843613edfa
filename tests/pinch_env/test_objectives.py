"""Objectives and powers in the model and the envs."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from pinch_env import Objective, Scenario, evaluate, objectives, sample_drops
from pinch_env.model.stored import from_stored, to_stored
from pinch_env.wrappers import PhaseAware

RULES = ("orthogonal", "tdma", "noma", "mmse", "zf")
SYSTEMS = [
    {"access": rule, "direction": way, "num_waveguides": 3 if rule in ("mmse", "zf") else 1}
    for rule, way in itertools.product(RULES, ("uplink", "downlink"))
]
TEXTS = {
    "energy-efficiency:circuit_watts=0.1": objectives.energy_efficiency(0.1),
    "energy-efficiency:circuit_watts=0.1:fair=true": objectives.energy_efficiency(0.1, True),
    "least-power:rate=2": objectives.least_power(2),
    "proportional-fair": objectives.proportional_fair(),
    "weighted-sum:weights=1,2,3": objectives.weighted_sum([1, 2, 3]),
}


def cases(scenario, count=8):
    rng = np.random.default_rng(0)
    positions = rng.uniform(0, 30, (count, scenario.num_waveguides * scenario.num_antennas))
    return sample_drops(scenario, count), positions


def own(function):
    return Objective(function, "mine", "units")


@pytest.mark.parametrize("hidden", [{}, {"rician_k_db": 5}])
@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_chosen_powers_give_the_rates_of_those_fixed_powers(system, hidden):
    scenario = Scenario(**system, **hidden, tx_power_dbm=20, power_control=True)
    powers = [3.0, -12.0, 20.0] if system["direction"] == "uplink" else [3.0]
    fixed = Scenario(**system, **hidden, tx_power_dbm=powers if len(powers) > 1 else powers[0])
    chosen, plain = (
        evaluate(scenario, *cases(fixed), powers_dbm=powers),
        evaluate(fixed, *cases(fixed)),
    )
    for name in ("rates", "snr", "channel"):
        np.testing.assert_allclose(
            getattr(chosen, name), getattr(plain, name), rtol=1e-7, atol=1e-12
        )


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_equal_weights_at_full_power_are_the_sum_rate(system):
    summed = Scenario(**system, objective="sum-rate")
    weighted = summed.replace(objective=objectives.weighted_sum([1, 1, 1]), power_control=True)
    expected = evaluate(summed, *cases(summed)).value
    np.testing.assert_array_equal(evaluate(weighted, *cases(summed), powers_dbm=10).value, expected)


def test_each_objective_follows_its_formula():
    powers, watts = [0.0, 10.0, -10.0], 0.0111
    formulas = [
        lambda rates: rates.sum(1) / (watts + 0.1),
        lambda rates: 3 * rates.min(1) / (watts + 0.1),
        lambda rates: -10 * np.log10(11.1),
        lambda rates: rates.prod(1) ** (1 / 3),
        lambda rates: rates @ [1, 2, 3],
    ]
    for objective, formula in zip(TEXTS.values(), formulas, strict=True):
        scenario = Scenario(objective=objective, power_control=True)
        link = evaluate(scenario, *cases(scenario), powers_dbm=powers)
        np.testing.assert_allclose(link.value, formula(link.rates), rtol=1e-8)


@pytest.mark.parametrize(
    ("shares_for", "access", "fields"),
    [
        ("min-rate", "tdma", {}),
        ("sum-rate", "orthogonal", {"objective": "sum-rate"}),
        ("equal", "orthogonal", {"allocation": "equal"}),
        ("equal", "noma", {}),
    ],
)
def test_the_rule_shares_as_the_objective_says(shares_for, access, fields):
    objective = Objective(lambda rates, watts: rates[:, 0], "first", "", shares_for)
    plain = Scenario(access=access, **fields)
    link = evaluate(Scenario(access=access, objective=objective), *cases(plain))
    np.testing.assert_allclose(link.rates, evaluate(plain, *cases(plain)).rates)


@pytest.mark.parametrize("text", TEXTS)
def test_text_names_an_objective_and_survives_storing(text):
    scenario = Scenario(objective=text)
    assert scenario.objective == TEXTS[text] and hash(scenario) == hash(Scenario(objective=text))
    assert from_stored(to_stored(scenario.to_dict())) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        ("least-power", "needs its rate"),
        ("least-power:rat=1", "did you mean 'rate'"),
        ("least-power:rate=x", "cannot read"),
        ("min-rate:rate=1", "unknown option"),
        ("weighted-sum:weights=1,2", "2 weights for 3 devices"),
        ("weighted-sum:weights=1,2,-1", "none negative"),
        (np.sum, "needs a name and a unit"),
        (own(lambda rates, watts: rates), r"'mine' must have shape \(B,\)"),
        (own(lambda rates, watts: rates.sum()), r"'mine' must have shape \(B,\)"),
        (own(lambda rates, watts: rates[:, 0] * np.nan), "'mine' must be finite"),
        (own(lambda rates, watts: rates[:, 0] * 1j), "real numbers"),
        (own(lambda rates, watts: np.random.random(len(rates))), "other values"),  # noqa: NPY002
        (own(lambda r, w: np.random.default_rng(0).random(len(r))), "other values"),
        (own(lambda rates, watts: rates[:, 0] - rates.mean()), "other values"),
    ],
)
def test_a_bad_objective_is_refused_with_its_cause(objective, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(objective=objective)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_value_that_is_not_finite_only_at_a_zero_rate_is_refused_there():
    scenario = Scenario(access="tdma", objective=own(lambda rates, watts: np.log(rates).sum(1)))
    with pytest.raises(ValueError, match="must be finite, but gave -inf for the rates"):
        evaluate(scenario, *cases(scenario))


def test_an_objective_cannot_change_the_rates():
    def spoil(rates, watts):
        rates[:] = 0
        return watts[:, 0]

    scenario = Scenario(allocation="equal", objective=own(spoil))
    assert evaluate(scenario, *cases(scenario)).rates.all()


@pytest.mark.parametrize(
    ("fields", "powers", "cause"),
    [
        ({}, 0, "power_control=True"),
        ({"power_control": True}, 10.1, "must not exceed tx_power_dbm"),
        ({"power_control": True}, np.nan, "finite"),
        ({"power_control": True}, [0, 0], "shape"),
        ({"power_control": True, "direction": "downlink"}, [0, 0, 0], "shape"),
    ],
)
def test_bad_powers_are_refused(fields, powers, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(Scenario(**fields), *cases(Scenario()), powers_dbm=powers)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
@pytest.mark.parametrize("task", [{}, {"pilots": False}, {"pilots": True}], ids=str)
def test_the_action_ends_with_the_powers(task, direction):
    scenario = Scenario(objective="least-power:rate=1", power_control=True, direction=direction)
    name = "PinchingUplinkTracking-v0" if task else "PinchingUplink-v0"
    entries = np.array([1.0, 0.0, -1.0] if direction == "uplink" else [0.5])
    action = np.r_[-0.5, 0.1, 0.5, entries]
    env, envs = (
        gym.make(name, scenario=scenario, **task),
        gym.make_vec(name, 2, scenario=scenario, **task),
    )
    devices = env.reset(seed=0)[1]["devices"]
    envs.reset(seed=0, options={"devices": devices})
    _, reward, _, _, info = env.step(action)
    np.testing.assert_allclose(info["powers_dbm"], 10 + 20 * (entries - 1))
    link = evaluate(scenario, devices, info["positions"], powers_dbm=info["powers_dbm"])
    price = 0.1 * ~link.met + 200 * np.maximum(1 - link.rates, 0).sum()
    assert price > 0 and info["value"] == pytest.approx(link.value)
    np.testing.assert_allclose([reward, *envs.step([action] * 2)[1]], link.value - price)


def test_the_env_passes_gymnasiums_check_and_draws_the_name_as_text():
    objective = Objective(lambda rates, watts: rates[:, 0] - watts[:, 0], r"$\bad$", "$")
    env = gym.make(
        "PinchingUplink-v0", objective=objective, power_control=True, render_mode="rgb_array"
    )
    check_env(env, skip_render_check=True)
    assert env.render().ndim == 3


def test_what_cannot_take_powers_says_what_can():
    env = gym.make("PinchingUplink-v0", power_control=True)
    with pytest.raises(ValueError, match=r"power_control.*AutoAlign"):
        PhaseAware(env)
    for change in ({"power_control": False}, {"direction": "downlink"}):
        with pytest.raises(ValueError, match="would change the spaces"):
            env.scenario = env.scenario.replace(**change)
    with pytest.raises(ValueError, match="site cannot hold tx_power_dbm"):
        env.scenario.replace(site={"tx_power_dbm": 0})


def test_an_own_objective_gets_its_rows_in_c_order():
    def capped(rates, watts):
        assert rates.flags.c_contiguous and watts.flags.c_contiguous
        return np.minimum(rates, 2).sum(axis=1)

    scenario = Scenario(objective=Objective(capped, "capped", "bit/s/Hz"))
    link = evaluate(scenario, sample_drops(scenario, 5), [5, 15, 25])
    np.testing.assert_allclose(link.value, np.minimum(link.rates, 2).sum(axis=1))
