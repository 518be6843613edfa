import itertools
import json

import gymnasium as gym
import numpy as np
import oracle
import pytest
from scipy import stats

from pinch_env import Scenario, evaluate, project, sample_drops
from pinch_env.model.geometry.drops import add_error, held_out_slice
from pinch_env.wrappers import Passes, PhaseAware

CASES = json.loads((oracle.DATA / "systems.json").read_text())
CASES += json.loads((oracle.DATA / "downlink.json").read_text())
PILLARS = [(6, 2, 1), (12, -2, 1), (18, 2, 1), (24, -2, 1)]


def random_link(scenario, count=20, seed=0):
    size = scenario.num_waveguides * scenario.num_antennas
    positions = np.random.default_rng(seed).uniform(0, scenario.area_length, (count, size))
    drops = sample_drops(scenario, count, seed)
    return drops, positions, evaluate(scenario, drops, positions)


@pytest.mark.parametrize("case", CASES)
def test_reference_cases(case):
    expected = np.array(case["channel_real"]) + 1j * np.array(case["channel_imag"])
    for row in case["values"]:
        rule = {key: row[key] for key in ("access", "objective", "allocation")}
        link = evaluate(Scenario(**case["scenario"], **rule), case["devices"], case["positions"])
        np.testing.assert_allclose(link.channel, expected, rtol=1e-8)
        tolerance = 1e-8
        if case["scenario"].get("direction") == "downlink":
            is_local = (row["access"], row["objective"]) == ("mmse", "sum-rate")
            tolerance = 1e-5 if is_local else 1e-7
        assert link.value == pytest.approx(row["value"], rel=tolerance)
        assert link.value == (
            link.min_rate if row["objective"] == "min-rate" else pytest.approx(link.sum_rate)
        )


@pytest.mark.parametrize("seed", range(12))
def test_channels_and_receivers_match_plain_numpy(seed):
    scenario = oracle.random_system(
        np.random.default_rng(seed), {"access": "mmse", "allocation": "optimal"}
    )
    drops, positions, link = random_link(scenario, 5, seed)
    noma = evaluate(scenario.replace(access="noma"), drops, positions).value
    decoded = evaluate(
        scenario.replace(access="noma", objective="sum-rate"), drops, positions
    ).rates
    for row, count in enumerate([scenario.num_devices] * 5):
        h = oracle.channel(scenario, drops[row], positions[row])
        np.testing.assert_allclose(link.channel[row], h, rtol=1e-7)
        full = np.eye(count) + h.conj().T @ h

        def capacity(devices, full=full):
            return np.log2(np.linalg.det(full[np.ix_(devices, devices)]).real)

        errors = np.linalg.inv(full).diagonal().real
        np.testing.assert_allclose(link.rates[row], -np.log2(errors), 1e-6, 1e-9)
        sets = [s for k in range(count) for s in itertools.combinations(range(count), k + 1)]
        assert noma[row] == pytest.approx(min(capacity(s) / len(s) for s in sets), 1e-6, 1e-9)
        order = full.diagonal().real.argsort()
        totals = [capacity(order[: k + 1]) for k in range(count)]
        np.testing.assert_allclose(decoded[row, order].cumsum(), totals, 1e-6, 1e-9)


@pytest.mark.parametrize("objective", ["min-rate", "sum-rate"])
@pytest.mark.parametrize("power", [-50, 10, 90])
def test_noma_beats_mmse_beats_zf(objective, power):
    base = Scenario(
        3, 2, tx_power_dbm=power, num_waveguides=3, objective=objective, pillars=PILLARS
    )
    noma, mmse, zf = (
        random_link(base.replace(access=a), 200)[2].value for a in ("noma", "mmse", "zf")
    )
    assert (noma >= mmse * (1 - 1e-9)).all() and (mmse >= zf * (1 - 1e-9)).all() and (zf > 0).all()


@pytest.mark.parametrize("rule", oracle.RULES, ids=str)
def test_a_pillar_outside_the_room_changes_nothing(rule):
    guides = 1 if oracle.takes_one_waveguide(rule) else 3
    scenario = Scenario(3, 1, num_waveguides=guides, **rule)
    drops, _, link = random_link(scenario)
    idle = random_link(scenario.replace(pillars=[(40, 0, 1)]))
    np.testing.assert_array_equal(idle[0], drops)
    np.testing.assert_allclose(idle[2].rates, link.rates, rtol=1e-12)


@pytest.mark.parametrize("rule", oracle.RULES, ids=str)
def test_degenerate_rooms_give_numbers(rule):
    guides = 1 if oracle.takes_one_waveguide(rule) else 3
    loudest = 85 if rule.get("direction") and rule["access"] == "mmse" else 200
    scenario = Scenario(3, 1, num_waveguides=guides, **rule)
    walled = scenario.replace(pillars=[(15, 0, 6)], pillar_loss_db=1000)
    for room in (scenario, walled, scenario.replace(tx_power_dbm=loudest)):
        link = evaluate(room, [[2, 1]] * 3, [15] * guides)
        assert np.isfinite([link.rates, link.shares]).all() and (link.rates >= 0).all()
    assert evaluate(walled, [[2, 1], [3, 0], [29, 0]], [15] * guides).value < 1e-50


def test_zero_forcing_silences_only_the_devices_that_coincide():
    scenario = Scenario(3, 1, num_waveguides=3, access="zf")
    rates = evaluate(scenario, [[5, 1], [20, 2], [5, 1]], [4, 12, 21]).rates
    pair = evaluate(scenario.replace(num_devices=2), [[5, 1], [20, 2]], [4, 12, 21]).rates
    np.testing.assert_allclose(rates, [0, pair[1], 0])


def test_devices_stand_uniformly_outside_the_pillars():
    scenario = Scenario(1, pillars=[(10, 0, 5)], position_error_std=1.0)
    drops = sample_drops(scenario, 4000)
    for points in (drops, add_error(scenario, np.random.default_rng(0), drops)):
        assert (np.linalg.norm(points - (10, 0), axis=2) >= 5).all()
    plain = sample_drops(Scenario(1), 6000, 1)[:, 0]
    free = plain[np.linalg.norm(plain - (10, 0), axis=1) >= 5]
    assert min(stats.ks_2samp(drops[:, 0], free).pvalue) > 0.01
    np.testing.assert_array_equal(held_out_slice(scenario, 0, 40, 90), drops[40:90])


def test_spacing_applies_within_a_waveguide():
    scenario = Scenario(4, num_waveguides=2, min_spacing=2)
    assert scenario.num_antennas == 2 and project(scenario, [5, 5, 5, 9]).tolist() == [4, 6, 5, 9]


@pytest.mark.parametrize("rule", oracle.RULES[1::2], ids=str)
@pytest.mark.parametrize("features", ["basic", "wave"])
def test_envs_and_every_pass_pay_the_objective(rule, features):
    guides = 1 if oracle.takes_one_waveguide(rule) else 2
    scenario = Scenario(
        2, 4 // guides, num_waveguides=guides, pillars=PILLARS, position_step=1e-4, **rule
    )
    envs = gym.make_vec("PinchingUplink-v0", 3, scenario=scenario, position_error_std=0.01)
    envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(envs.action_space.sample())
    served = [info["final_info"][key] for key in ("true_devices", "positions")]
    np.testing.assert_allclose(rewards, evaluate(scenario, *served).value)
    totals = []
    for passes in ((1.0, 1.0), (1.0,)):  # a shorter episode shows where the first pass ended
        env = PhaseAware(
            gym.make("PinchingUplink-v0", scenario=scenario), Passes(0, passes, features=features)
        )
        assert env.reset(seed=0)[0] in env.observation_space
        steps = [env.step(np.float32([0.3, -0.5, 0.9, 0.1])) for _ in passes]
        totals.append(evaluate(scenario, steps[-1][4]["devices"], steps[-1][4]["positions"]).value)
        totals.append(steps[-1][1])
    assert totals[1] == pytest.approx(totals[0] - totals[2], abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"access": "zf"}, "a waveguide for each device"),
        ({"access": "mmse", "allocation": "equal"}, "allocation 'equal' needs"),
        ({"access": "noma", "num_waveguides": 2, "num_devices": 11}, "up to 10 devices"),
        ({"access": "cdma"}, "known: orthogonal"),
        ({"objective": "rate"}, "min-rate, sum-rate"),
        ({"pillars": [1, 2, 3]}, "x, y, radius"),
        ({"pillars": [[1, 2, 0]]}, "positive radii"),
        ({"pillars": [[15, 0, 99]]}, "of the floor"),
    ],
)
def test_bad_systems(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(**fields)


def test_bad_own_rules_and_devices_in_pillars():
    for rule, cause in (
        (lambda h: h[:, 0], "real numbers"),
        (abs, "shape"),
        (lambda h: h[:, 0].real * np.nan, "finite"),
    ):
        with pytest.raises(ValueError, match=cause):
            random_link(Scenario(access=rule))
    with pytest.raises(ValueError, match="inside a pillar"):
        evaluate(Scenario(1, pillars=PILLARS), [[6, 2.5]], [1])
