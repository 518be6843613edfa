import itertools

import numpy as np
import pytest
from scipy import optimize, special

from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.model.access.downlink import minors

DOWNLINK = Scenario(4, 2, num_waveguides=4, direction="downlink", access="mmse")


def random_link(scenario, count, seed=0):
    size = scenario.num_waveguides * scenario.num_antennas
    positions = np.random.default_rng(seed).uniform(0, scenario.area_length, (count, size))
    return evaluate(scenario, sample_drops(scenario, count, seed), positions)


def least_power_beams(h, wanted):
    """Beams (W, S) that give the columns of h their wanted SINRs, and their received powers."""

    def filters(dual):
        return np.linalg.solve(np.eye(len(h)) + (h * dual) @ h.conj().T, h)

    def residual(log_dual):
        dual = np.exp(log_dual)
        heard = dual * (h.conj() * filters(dual)).sum(axis=0).real
        return np.log(heard / (1 - heard) / wanted)

    start = np.log(wanted / (abs(h) ** 2).sum(axis=0))
    beams = filters(np.exp(optimize.root(residual, start, tol=1e-13).x)).conj()
    gains = abs(h.T @ beams) ** 2
    needs = np.diag(gains.diagonal() * (1 + 1 / wanted)) - gains
    return beams * np.sqrt(np.linalg.solve(needs, np.ones(len(wanted))))


@pytest.mark.parametrize("objective", ["min-rate", "sum-rate"])
@pytest.mark.parametrize(("access", "guides"), [("mmse", 1), ("mmse", 2), ("mmse", 4), ("zf", 5)])
def test_explicit_beams_spend_the_power_and_give_the_rates(access, guides, objective):
    fields = {"access": access, "num_waveguides": guides, "objective": objective}
    link = random_link(DOWNLINK.replace(**fields), 8)
    for channel, rates in zip(link.channel, link.rates, strict=True):
        served = rates > 0
        wanted = 2 ** rates[served] - 1
        if access == "zf":
            beams = np.linalg.pinv(channel.T)[:, served] * np.sqrt(wanted)
        else:
            beams = least_power_beams(channel[:, served], wanted)
        heard = abs(channel[:, served].T @ beams) ** 2
        sinr = heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal())
        np.testing.assert_allclose(sinr, wanted, rtol=1e-7)
        assert (abs(beams) ** 2).sum() == pytest.approx(1, rel=1e-6)


def best_over_served_sets(h):
    """A general optimiser on the dual powers of every set."""
    gram, best = h.conj().T @ h, np.log2(1 + (abs(h) ** 2).sum(axis=0).max())
    for size in range(2, len(gram) + 1):
        for members in itertools.combinations(range(len(gram)), size):
            part = gram[np.ix_(members, members)]

            def loss(logits, part=part):
                roots = np.sqrt(special.softmax(logits))
                errors = np.linalg.inv(np.eye(len(part)) + roots[:, None] * part * roots)
                return np.log2(errors.diagonal().real).sum()

            if -loss(np.zeros(size)) > 0.8 * best:
                best = max(best, -optimize.minimize(loss, np.zeros(size), tol=1e-3).fun)
    return best


@pytest.mark.parametrize(
    ("devices", "guides", "power"), [(4, 4, 10), (4, 4, -5), (4, 2, 10), (5, 3, 25)]
)
def test_the_mmse_sum_rate_is_near_the_best_over_served_sets(devices, guides, power):
    fields = {"num_devices": devices, "num_waveguides": guides, "tx_power_dbm": power}
    link = random_link(DOWNLINK.replace(objective="sum-rate", **fields), 15)
    assert np.mean(link.value / [best_over_served_sets(h) for h in link.channel]) >= 0.999


@pytest.mark.parametrize(("devices", "guides"), [(8, 4), (16, 4), (24, 2)])
def test_many_devices_are_served_as_well_as_by_the_best_set_at_equal_powers(devices, guides):
    fields = {"num_devices": devices, "num_waveguides": guides, "objective": "sum-rate"}
    link, best = random_link(DOWNLINK.replace(**fields), 30), 0
    gram = link.channel.conj().swapaxes(1, 2) @ link.channel
    for size in range(1, guides + 1):
        sets = np.array(list(itertools.combinations(range(devices), size)))
        errors = np.linalg.inv(np.eye(size) + gram[:, sets[:, :, None], sets[:, None]] / size)
        rates = -np.log2(errors.diagonal(axis1=2, axis2=3).real).sum(axis=2)
        best = np.maximum(best, rates.max(axis=1))
    assert (link.value / best).mean() >= 0.999


@pytest.mark.parametrize("power", [-120, -20, 10, 60, 85])
@pytest.mark.parametrize("objective", ["min-rate", "sum-rate"])
def test_mmse_is_never_below_zf_or_the_strongest_alone(power, objective):
    scenario = DOWNLINK.replace(objective=objective, tx_power_dbm=power, pillars=[(12, 0, 2)])
    link, forced = (random_link(scenario.replace(access=a), 500) for a in ("mmse", "zf"))
    assert (link.value >= forced.value * (1 - 1e-7)).all()
    if objective == "sum-rate":
        assert (link.value >= np.log1p(link.snr.max(axis=1)) / np.log(2) * (1 - 1e-12)).all()


@pytest.mark.parametrize("power", [-100, -20, 10, 50])
@pytest.mark.parametrize(("devices", "guides"), [(2, 2), (3, 2), (4, 4), (9, 3)])
def test_the_mmse_min_rate_is_levelled(power, devices, guides):
    fields = {"num_devices": devices, "num_waveguides": guides, "tx_power_dbm": power}
    rates = random_link(DOWNLINK.replace(pillars=[(12, 0, 2)], **fields), 300).rates
    np.testing.assert_allclose(rates.max(axis=1), rates.min(axis=1), rtol=1e-7)


@pytest.mark.parametrize("power", [-100, -30, 10, 100])
@pytest.mark.parametrize("devices", [1, 3, 40])
def test_the_min_rates_of_one_waveguide_spend_all_the_power(power, devices):
    scenario = Scenario(devices, 2, direction="downlink", tx_power_dbm=power)
    scenario = scenario.replace(waveguide_loss_db_per_m=2)
    link = random_link(scenario, 70)
    nats = link.rates * np.log(2) / link.shares
    np.testing.assert_allclose(link.shares.sum(axis=1), 1, rtol=1e-9)
    np.testing.assert_allclose((link.shares * np.expm1(nats) / link.snr).sum(axis=1), 1, rtol=1e-7)
    excess = np.where(nats > 1e-4, np.exp(nats) * nats - np.expm1(nats), nats**2 / 2 + nats**3 / 3)
    prices = excess / link.snr
    np.testing.assert_allclose(prices.max(axis=1), prices.min(axis=1), rtol=1e-7)
    link = random_link(scenario.replace(access="noma"), 70)
    nats = link.rates * np.log(2)
    needs = np.expm1(nats) * np.exp(nats * np.arange(devices)) / np.sort(link.snr)
    np.testing.assert_allclose(needs.sum(axis=1), 1, rtol=1e-9)


@pytest.mark.parametrize(
    ("power", "alone", "forced"), [(10, 8.845, 8.961), (20, 12.164, 12.262), (30, 15.486, 15.601)]
)
def test_figures_5a_and_10b_of_ding_schober_and_poor(power, alone, forced):
    """arXiv:2412.02376, the draft of December 2024."""
    room = {"direction": "downlink", "area_length": 10, "area_width": 10, "tx_power_dbm": power}
    drops = sample_drops(scenario := Scenario(1, **room), 20_000)
    assert evaluate(scenario, drops, drops[..., 0]).value.mean() == pytest.approx(alone, abs=0.04)
    room |= {"area_length": 20, "area_width": 20, "tx_power_dbm": power + 10 * np.log10(2)}
    scenario = Scenario(2, num_waveguides=2, waveguide_y=(-20 / 3, 20 / 3), access="zf", **room)
    scenario = scenario.replace(allocation="equal")  # each device has the stated power
    drops = np.random.default_rng(0).uniform((0, 20 / 3), (20, 10), (20_000, 2, 2))
    drops[:, 0, 1] *= -1
    assert evaluate(scenario, drops, drops[..., 0]).value.mean() == pytest.approx(forced, abs=0.04)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"tx_power_dbm": (1, 2, 3, 4)}, "tx_power_dbm must be one number in the downlink"),
        ({"access": "noma"}, "'noma' in the downlink takes one waveguide"),
        ({"allocation": "equal"}, "allocation 'equal'"),
        ({"tx_power_dbm": 120}, "peak SNR of up to 110 dB"),
        ({"direction": "down"}, "unknown direction"),
        ({"waveguide_y": (0, 1)}, "one y for each of num_waveguides=4"),
        ({"waveguide_y": (0, 1, 2, 7)}, "waveguide_y, for which 0 is midway"),
        ({"segmented": "yes"}, "segmented must be True or False"),
        ({"segmented": True, "min_spacing": 16}, "segmented leaves 15 m"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(fields, named):
    with pytest.raises(ValueError, match=named):
        DOWNLINK.replace(**fields)


@pytest.mark.parametrize(("guides", "count"), [(4, 4), (2, 4), (4, 3), (2, 2)])
def test_principal_minors_give_what_the_inverse_gives(guides, count):
    rng = np.random.default_rng(guides + count)
    (table, complements), (powers, sinr, harm) = minors.new_tables(), np.zeros((3, minors.FEW))
    for scale in np.logspace(-1, 2, 20):
        channel = scale * rng.normal(size=(guides, count, 2)) @ [1, 1j]
        gram, powers[:count] = channel.conj().T @ channel, rng.dirichlet(np.ones(count))
        minors.fill_minors(gram, table, complements)
        minors.measure_by_minors(table, powers, sinr, harm)
        roots = np.sqrt(powers[:count])
        errors = np.linalg.inv(np.eye(count) + gram * np.outer(roots, roots))
        own = errors.diagonal().real
        np.testing.assert_allclose(sinr[:count], 1 / own - 1, 1e-8)
        expected = (abs(errors) ** 2 / own[:, None]).sum(axis=0) - own
        np.testing.assert_allclose(harm[:count], expected, 1e-8, 1e-12)
        minors.fill_equal_power_nats(table)
        equal = np.linalg.inv(np.eye(count) + gram / count).diagonal().real
        assert table[minors.NATS, 2**count - 1] == pytest.approx(-np.log(equal).sum())
