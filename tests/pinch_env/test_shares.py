"""Under a built-in objective the shares and the split of power are the best for the problem."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

from pinch_env import Objective, Scenario, evaluate, objectives, sample_drops
from pinch_env.constraints import min_rate

WEIGHTS = np.array([3.0, 1.0, 1.3])
CIRCUIT = 0.005
OBJECTIVES = {
    "min": "min-rate",
    "sum": "sum-rate",
    "weighted": objectives.weighted_sum(WEIGHTS),
    "fair": objectives.proportional_fair(),
    "efficiency": objectives.energy_efficiency(CIRCUIT),
    "fair efficiency": objectives.energy_efficiency(CIRCUIT, fair=True),
}
CONVEX = [
    ("uplink", "orthogonal", 1),
    ("uplink", "tdma", 1),
    ("uplink", "noma", 1),
    ("uplink", "noma", 2),
    ("downlink", "orthogonal", 1),
    ("downlink", "tdma", 2),
    ("downlink", "noma", 1),
    ("downlink", "zf", 3),
]
PRECODED = [("downlink", "mmse", guides) for guides in (1, 2, 3)]
LN2 = np.log(2)


def case(system, seed, devices=3, dbm=None):
    direction, access, guides = system
    rng = np.random.default_rng(seed)
    power = rng.uniform(-10, 25) if dbm is None else dbm
    if direction == "uplink":
        power = power + rng.uniform(-6, 6, devices)
    fields = {"direction": direction, "access": access, "num_waveguides": guides}
    scenario = Scenario(devices, 2, tx_power_dbm=power, **fields)
    return scenario, sample_drops(scenario, 1, seed)[0], rng.uniform(0, 30, 2 * guides)


def region(scenario, channel, rates):
    """The constraints on rates in bit/s/Hz, written from the definitions; and the shares."""
    snr, count = (abs(channel) ** 2).sum(axis=0), scenario.num_devices
    shares, parts = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
    nats, system = rates * LN2, (scenario.direction, scenario.access)
    if scenario.access == "tdma":
        return [nats <= cp.multiply(shares, np.log1p(snr)), cp.sum(shares) <= 1], shares
    if scenario.access == "orthogonal":
        received = snr if scenario.direction == "uplink" else cp.multiply(parts, snr)
        scale = 1 + snr  # keeps the cone well conditioned
        capacity = cp.multiply(shares, np.log(scale)) - cp.rel_entr(
            shares, (shares + received) / scale
        )
        return [nats <= capacity, cp.sum(shares) <= 1, cp.sum(parts) <= 1], shares
    if system == ("uplink", "noma"):
        sets = [list(s) for n in range(count) for s in itertools.combinations(range(count), n + 1)]
        grams = (np.eye(len(s)) + channel[:, s].conj().T @ channel[:, s] for s in sets)
        limits = (np.linalg.slogdet(gram)[1] for gram in grams)
        return [cp.sum(nats[s]) <= limit for s, limit in zip(sets, limits, strict=True)], shares
    if system == ("downlink", "noma"):
        order = np.argsort(snr)
        steps = -np.diff(np.r_[1 / snr[order], 0])
        return [cp.sum(cp.exp(cp.cumsum(nats[order]) + np.log(steps))) <= 1 + steps.sum()], shares
    costs = np.linalg.inv(channel.conj().T @ channel).diagonal().real
    return [cp.sum(cp.exp(nats + np.log(costs))) <= 1 + costs.sum()], shares


def optimum(scenario, link, kind, floors):
    rates = cp.Variable(scenario.num_devices, nonneg=True)
    allowed, shares = region(scenario, link.channel, rates)
    watts = 10 ** (link.powers_dbm / 10 - 3)
    gain = {
        "min": cp.min(rates),
        "weighted": WEIGHTS @ rates,
        "fair": cp.geo_mean(rates),
        "fair efficiency": 3 * cp.min(rates),
        "margin": cp.min(rates / np.maximum(floors, 1e-9)),
    }.get(kind, cp.sum(rates))
    allowed += [] if kind == "margin" else [rates >= floors]
    if "efficiency" not in kind:
        return cp.Problem(cp.Maximize(gain), allowed).solve(cp.CLARABEL)
    takes_turns = (scenario.direction, scenario.access) == ("uplink", "tdma")
    spent, ratio = CIRCUIT + (watts @ shares if takes_turns else cp.Constant(watts.sum())), 0
    for _ in range(6 if takes_turns else 1):  # Dinkelbach's method
        cp.Problem(cp.Maximize(gain - ratio * spent), allowed).solve(cp.CLARABEL)
        ratio = gain.value / spent.value
    return ratio


def floors_for(scenario, drop, positions, seed):
    """Unequal floors that can be met, of which some bind."""
    margin = scenario.replace(objective=objectives.least_power([1, 2, 3]))
    return np.roll([0.95, 0.6, 0.0], seed) * evaluate(margin, drop, positions).rates


@pytest.mark.parametrize("kind", OBJECTIVES)
@pytest.mark.parametrize("system", CONVEX, ids=str)
def test_the_value_is_that_of_a_conic_solver(system, kind):
    for seed, with_floors in itertools.product(range(3), (False, True)):
        scenario, drop, positions = case(system, seed)
        floors = floors_for(scenario, drop, positions, seed) * with_floors
        scenario = scenario.replace(
            objective=OBJECTIVES[kind], constraints=[min_rate(floors)] if with_floors else []
        )
        link = evaluate(scenario, drop, positions)
        assert link.met and link.value == pytest.approx(optimum(scenario, link, kind, floors), 1e-4)


@pytest.mark.parametrize("system", CONVEX, ids=str)
def test_floors_are_met_if_they_can_be_and_else_missed_alike(system):
    floors = np.array([0.5, 2.0, 1.0])
    for seed in range(3):
        scenario, drop, positions = case(system, seed)
        link = evaluate(scenario.replace(objective=objectives.least_power(floors)), drop, positions)
        margin = optimum(scenario, link, "margin", floors)
        np.testing.assert_allclose(link.rates, margin * floors, rtol=1e-4)
        for factor in (0.999, 1.001):
            edge = min_rate(factor * link.rates)
            found = evaluate(
                scenario.replace(objective="sum-rate", constraints=edge), drop, positions
            )
            assert found.met == (factor < 1) and (found.met or np.ptp(found.slack) < 1e-7)


def precoded_rates(channel, parts):
    """By duality: an MMSE receiver's rates at these parts of the power."""
    scaled = channel * np.sqrt(parts)
    errors = np.linalg.inv(np.eye(len(parts)) + scaled.conj().T @ scaled)
    return -np.log2(errors.diagonal().real)


def least_total_power(channel, rates):
    """Of explicit beams that give these rates, by a second-order cone program."""
    served = channel[:, rates > 1e-9]
    sinr, scale = 2 ** rates[rates > 1e-9] - 1, abs(served).max()
    beams = cp.Variable(served.shape, complex=True)
    heard = served.conj().T / scale @ beams
    enough = [
        cp.norm(cp.hstack([cp.multiply(heard[m], np.arange(len(sinr)) != m), [1 / scale]]))
        * np.sqrt(sinr[m])
        <= cp.real(heard[m, m])
        for m in range(len(sinr))
    ]
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), enough).solve(cp.CLARABEL) ** 2


def local_optima(channel, gain, floors):
    def rates(x):
        return precoded_rates(channel, np.exp(x - x.max()) / np.exp(x - x.max()).sum())

    floor = {"type": "ineq", "fun": lambda x: rates(x) - floors}
    for start in [np.zeros(3), *(4 * np.eye(3)), *(-4 * np.eye(3))]:
        x = minimize(lambda x: -gain(rates(x)), start, method="SLSQP", constraints=floor).x
        if (rates(x) >= floors * (1 - 1e-6)).all():
            yield gain(rates(x))


@pytest.mark.parametrize("kind", ["min", "sum", "weighted", "fair"])
@pytest.mark.parametrize("system", PRECODED, ids=str)
@pytest.mark.slow
def test_the_best_precoder_matches_slsqp(system, kind):
    gain = {"min": np.min, "sum": np.sum, "weighted": WEIGHTS.dot}.get(kind)
    gain = gain or (lambda rates: np.maximum(rates, 0).prod() ** (1 / 3))
    for seed, with_floors in itertools.product(range(3), (False, True)):
        scenario, drop, positions = case(system, seed)
        floors = floors_for(scenario, drop, positions, seed) * with_floors
        scenario = scenario.replace(objective=OBJECTIVES[kind], constraints=min_rate(floors))
        link = evaluate(scenario, drop, positions)
        best = max(local_optima(link.channel, gain, floors))
        assert link.met and link.value >= best * (1 - 1e-4)
        assert least_total_power(link.channel, link.rates) <= 1 + 1e-5


@pytest.mark.parametrize("floors", [[1, 0, 0], [0.2] * 3])
def test_with_too_few_beams_floors_leave_the_sum_rate_of_a_grid(floors):
    fields = {"direction": "downlink", "access": "mmse", "objective": "sum-rate"}
    scenario = Scenario(3, 2, num_waveguides=2, constraints=min_rate(floors), **fields)
    links = evaluate(scenario, sample_drops(scenario, 30), [5, 20, 10, 25])
    grid = [(a, b, 30 - a - b) for a in range(31) for b in range(31 - a)]
    for channel, value in zip(links.channel[links.met], links.value[links.met], strict=True):
        rates = np.array([precoded_rates(channel, np.divide(parts, 30)) for parts in grid])
        assert value >= rates[(rates >= floors).all(axis=1)].sum(axis=1).max(initial=0) - 1e-4


@pytest.mark.parametrize("dbm", [-150, -60, 0, 60])
@pytest.mark.parametrize("system", CONVEX + PRECODED, ids=str)
def test_at_any_snr_floors_that_the_min_rate_meets_are_met_and_never_gain(system, dbm):
    scenario, _, positions = case(system, 0, dbm=dbm)
    drops = sample_drops(scenario, 40)
    fair = evaluate(scenario, drops, positions)
    floor = max(np.median(fair.min_rate) * 0.999, 1e-9)
    for kind in ("sum", "weighted", "fair", "efficiency"):
        free = scenario.replace(objective=OBJECTIVES[kind])
        link = evaluate(free.replace(constraints=min_rate(floor)), drops, positions)
        assert np.isfinite(link.rates).all() and (link.met == (fair.min_rate >= floor)).all()
        if scenario.access in ("orthogonal", "tdma"):
            np.testing.assert_allclose(link.shares.sum(axis=1), 1, rtol=1e-6)
        if scenario.access != "mmse":
            assert (link.value <= evaluate(free, drops, positions).value * (1 + 1e-6)).all()


def test_the_shares_give_the_rates_that_are_reported():
    scenario, drop, positions = case(("uplink", "orthogonal", 1), 1, dbm=10)
    scenario = scenario.replace(objective=OBJECTIVES["weighted"], constraints=min_rate(0.3))
    link = evaluate(scenario, drop, positions)
    np.testing.assert_allclose(link.rates, link.shares * np.log2(1 + link.snr / link.shares))


def test_a_users_choice_of_shares_stays():
    scenario, drop, positions = case(("uplink", "tdma", 1), 0)
    equal = scenario.replace(objective=OBJECTIVES["weighted"], allocation="equal")
    own = Objective(lambda rates, watts: rates @ WEIGHTS, "mine", "", shares_for="equal")
    for chosen in (equal, scenario.replace(objective=own)):
        link = evaluate(chosen.replace(constraints=min_rate([2, 0, 0])), drop, positions)
        np.testing.assert_allclose(link.shares, 1 / 3)
