"""Segments, uneven waveguides and the downlink, through the envs and every method."""

import itertools

import gymnasium as gym
import numpy as np
import oracle
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import solve, summarize, sweep, upper_bound
from pinch_env import Motion, Scenario, evaluate, project, sample_drops
from pinch_env.envs.factory import standard_task
from pinch_env.wrappers import Passes, PhaseAware


def random_wider(rule, seed):
    rng = np.random.default_rng([seed, oracle.RULES.index(rule)])
    scenario = oracle.random_system(rng, rule, segmented=True, position_step=[None, 0.01][seed])
    lines = rng.uniform(-0.5, 0.5, scenario.num_waveguides) * scenario.area_width
    return scenario.replace(waveguide_y=lines), rng


@pytest.mark.parametrize("rule", oracle.DISTINCT_RULES, ids=str)
@pytest.mark.slow
def test_methods_keep_to_the_segments_and_under_the_bound(rule):
    seed = oracle.RULES.index(rule) // 2 % 2
    scenario, _ = random_wider(rule, seed)
    drop = sample_drops(scenario, 1, seed)[0]
    methods = ["search", "pso:iterations=20", "grid:points_per_wavelength=0.2", "align"]
    solutions = [solve(scenario, drop, m) for m in (*methods, "random", "above-devices")]
    for solution in solutions:
        oracle.assert_feasible(scenario, solution.positions)
    best = max(solutions, key=lambda solution: solution.value)
    assert 0.97 * best.value <= solutions[0].value <= upper_bound(scenario, drop)
    channel = evaluate(scenario, drop, best.positions).channel
    np.testing.assert_allclose(channel, oracle.channel(scenario, drop, best.positions), 1e-6)


@pytest.mark.parametrize("rule", oracle.DISTINCT_RULES, ids=str)
@pytest.mark.parametrize("power", [-60, 0])
def test_two_segments_by_brute_force(rule, power):
    devices = 1 if rule["access"] == "zf" else 3
    room = {"area_length": 1, "area_width": 1, "height": 0.3, "waveguide_loss_db_per_m": 3}
    scenario = Scenario(devices, 2, carrier_hz=3e9, tx_power_dbm=power, **room | rule)
    scenario = scenario.replace(segmented=True)
    drop, gap = sample_drops(scenario, 1)[0], scenario.min_spacing
    x = np.meshgrid(np.linspace(0, 0.5 - gap, 150), np.linspace(0.5, 1, 150))
    best = evaluate(scenario, drop, np.dstack(x)).value.max()
    assert 0.99 * best <= solve(scenario, drop, "search").value <= upper_bound(scenario, drop)
    assert best <= upper_bound(scenario, drop)


@pytest.mark.parametrize(
    "fields", [{}, {"min_spacing": 0}, {"min_spacing": 0.3, "position_step": 0.1}]
)
def test_an_antenna_at_either_end_of_its_segment_has_its_own_feed(fields):
    for count in (3, 7, 10):
        scenario = Scenario(2, count, segmented=True, waveguide_loss_db_per_m=1, **fields)
        drop = sample_drops(scenario, 1)[0]
        for x in project(
            scenario, [[0] * count, [30] * count, [30, 0] * (count // 2) + [9] * (count % 2)]
        ):
            link = evaluate(scenario, drop, x)
            assert link.feasible and (project(scenario, x) == x).all()
            np.testing.assert_allclose(link.channel, oracle.channel(scenario, drop, x), 1e-7)
    assert not evaluate(scenario, drop, np.linspace(0, 9, 10)).feasible


def test_search_is_exact_on_a_coarse_step():
    scenario = Scenario(segmented=True, position_step=1.0)
    drop = sample_drops(scenario, 1)[0]
    x = list(itertools.product(range(10), range(10, 20), range(20, 31)))
    assert solve(scenario, drop, "search").value == evaluate(scenario, drop, x).value.max()


def test_sca_keeps_to_the_segments_and_follows_the_waveguide():
    drop = np.array([[2.0, 1.0], [4.0, 2.0], [21.0, -1.0]])
    oracle.assert_feasible(s := Scenario(segmented=True), solve(s, drop, "sca").positions)
    shifted = solve(Scenario(waveguide_y=[2]), drop + np.array([0, 2]), "sca")
    assert shifted.value == pytest.approx(solve(Scenario(), drop, "sca").value, rel=1e-6)


def test_waveguides_serve_their_own_side_in_any_order():
    scenario = Scenario(2, num_waveguides=2, waveguide_y=(4, -4))
    assert solve(scenario, [[3, -4], [20, 4]], "above-devices").positions.tolist() == [20, 3]


@pytest.mark.parametrize("method", ["conventional", "centred"])
def test_a_fixed_array_has_no_segments_and_steers_in_the_downlink(method):
    drop = [[11.0, 2.0]]
    plain = solve(Scenario(1, 3), drop, method)
    wider = Scenario(1, 3, segmented=True, direction="downlink", access="mmse")
    assert solve(wider, drop, method).value == pytest.approx(plain.value)


def test_tracking_in_a_segmented_downlink():
    scenario = Scenario(segmented=True, direction="downlink", pillars=[(9, 2, 1)])
    controllers = ["stay-put", "align", "plan", "search", "bound"]
    options = {"motion": Motion(episode_slots=6), "drops": 2, "jobs": 1, "progress": False}
    summary = summarize(sweep(scenario, controllers, **options))
    still, *moving, bound = summary["mean"]
    assert not summary["failed"].any() and still < min(moving) <= max(moving) < bound
    env = gym.make("pinch_env:PinchingUplinkTracking-v0", scenario=scenario, antenna_speed=200)
    env = PhaseAware(env, Passes(20, (2,), features="look-ahead"))
    env.reset(seed=0)
    infos = [env.step(np.ones(3))[-1] for _ in range(4)]
    oracle.assert_feasible(scenario, infos[-1]["positions"])


def test_flags_and_rendering_take_the_downlink(pinch, tmp_path):
    (tmp_path / "d.csv").write_text("1,2\n20,-3\n")
    (tmp_path / "s.toml").write_text('direction = "downlink"\nwaveguide_y = [-3, 1]\n')
    flags = ["--scenario=s.toml", "--num-waveguides=2", "--num-antennas=2", "--segmented"]
    status, out, _ = pinch("solve", "d.csv", *flags, "--method=uniform", "--plot")
    scenario = Scenario(2, 2, num_waveguides=2, direction="downlink", waveguide_y=(-3, 1))
    link = evaluate(scenario.replace(segmented=True), [[1, 2], [20, -3]], [7.5, 22.5] * 2)
    assert status == 0 and f"min rate {link.value:.4f}" in out
    check_env(gym.make("pinch_env:PinchingDownlink-v0", render_mode="rgb_array").unwrapped)


def test_search_gathers_every_waveguide_at_one_device_in_a_faint_downlink():
    scenario = standard_task("PinchingDownlink-v0")[0].replace(tx_power_dbm=-30)
    drop = sample_drops(scenario, 1)[0]
    assert (
        solve(scenario, drop, "search").value >= 0.995 * solve(scenario, drop, "align").value > 0.8
    )
