"""Own rays, radiation and a band, against an independent implementation and a conic solver."""

import dataclasses
import json
import runpy
import tracemalloc

import cvxpy as cp
import gymnasium as gym
import numpy as np
import oracle
import pytest

from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.propagation import boxes, downward_beam, free_space

EXAMPLES = oracle.DATA.parents[1] / "examples"
side_walls = runpy.run_path(EXAMPLES / "reflecting_walls.py")["side_walls"]
RAYS = {"side_walls": side_walls, "downward_beam": downward_beam(8), None: None}
SETS = json.loads((oracle.DATA / "channels.json").read_text())
C = 299_792_458


def scenario_of(case):
    return Scenario(**case["scenario"] | {"propagation": RAYS[case["scenario"].get("propagation")]})


def placed(scenario, count=4):
    size = count, scenario.num_waveguides * scenario.num_antennas
    return sample_drops(scenario, count), np.sort(np.random.default_rng(0).uniform(0, 30, size))


@pytest.mark.parametrize("case", SETS, ids=lambda case: str(case["scenario"]))
def test_the_rates_of_the_reference(case):
    rates = evaluate(scenario_of(case), case["devices"], case["positions"]).min_rate
    np.testing.assert_allclose(rates, case["min_rate"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("rule", oracle.RULES[::3], ids=str)
def test_free_space_on_one_tone_is_the_plain_channel(rule):
    guides = 1 if rule["access"] == "noma" else 3
    plain = Scenario(3, 2, num_waveguides=guides, waveguide_loss_db_per_m=0.1, **rule)
    own = plain.replace(propagation=lambda *arguments: free_space(*arguments))
    link, expected = (evaluate(scenario, *placed(plain)) for scenario in (own, plain))
    np.testing.assert_allclose(link.channel, expected.channel, rtol=1e-8)
    np.testing.assert_allclose(link.rates, expected.rates, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("convention", ["difference", "sum"])
def test_every_tone_follows_the_formula(convention):
    def turned(*arguments):
        gain, delay = side_walls(*arguments)
        return gain * np.exp([0.3j, 1j, 2j]), delay

    fields = {"bandwidth_hz": 2e8, "num_tones": 5, "group_index": 1.7, "radiated_fraction": 0.3}
    fields |= {"phase_convention": convention, "waveguide_loss_db_per_m": 0.1}
    scenario = Scenario(2, 3, propagation=turned, access="tdma", **fields)
    [devices], x = sample_drops(scenario, 1), np.array([21.0, 4.0, 9.0])
    gain, delay = (a[0] for a in turned(devices[None], np.c_[x, [0] * 3, [3] * 3][None], 28e9))
    offsets = 2e8 * (np.arange(5) - 2) / 5
    air = (gain[..., None] * np.exp(-2j * np.pi * (28e9 + offsets) * delay[..., None])).sum(axis=2)
    sign = 1 if convention == "difference" else -1
    guide = np.exp(sign * 2j * np.pi * x[:, None] * (28e9 * 1.4 + offsets * 1.7) / C)
    weights = np.sqrt(0.3 * 0.7 ** np.array([2, 0, 1])) * 10 ** (-0.1 * x / 20)
    channel = 1e5 * np.einsum("n,nmf,nf->mf", weights, air, guide)
    link = evaluate(scenario, devices, x)
    np.testing.assert_allclose(link.channel[0], channel.conj(), rtol=1e-8)
    np.testing.assert_allclose(link.snr, (abs(channel) ** 2).mean(axis=1), rtol=1e-8)
    alone = np.log2(1 + abs(channel) ** 2).mean(axis=1)
    assert link.min_rate == pytest.approx(1 / (1 / alone).sum())


def test_a_receiver_over_a_band_has_the_mean_of_its_flat_rates():
    scenario = Scenario(2, 2, num_waveguides=2, access="mmse", bandwidth_hz=3e7)
    link = evaluate(scenario, *placed(scenario))
    gram = np.einsum("bwmf,bwkf->bfmk", link.channel.conj(), link.channel)
    errors = np.linalg.inv(gram + np.eye(2)).diagonal(axis1=2, axis2=3).real
    np.testing.assert_allclose(link.rates, -np.log2(errors).mean(axis=1), rtol=1e-9)


@pytest.mark.parametrize("power", [-15, 10])
@pytest.mark.parametrize("objective", ["min-rate", "sum-rate"])
@pytest.mark.parametrize("access", ["orthogonal", "ofdma"])
def test_shares_over_a_band_match_a_conic_solver(access, objective, power):
    fields = {"access": access, "objective": objective, "tx_power_dbm": power}
    scenario = Scenario(bandwidth_hz=1e8, num_tones=6, **fields)
    link = evaluate(scenario, *placed(scenario, 2))
    for snr, value in zip(abs(link.channel[:, 0]) ** 2, link.value, strict=True):
        shares, powers = (cp.Variable((3, 6), nonneg=True) for _ in range(2))
        limits = [shares.sum(axis=0) <= 1, powers.sum(axis=1) <= 6]
        if access == "orthogonal":
            limits += [shares[:, 1:] == shares[:, :-1], powers == 1]
        rates = -cp.rel_entr(shares, shares + cp.multiply(snr, powers)).sum(axis=1) / 6 / np.log(2)
        goal = cp.min(rates) if objective == "min-rate" else cp.sum(rates)
        assert value == pytest.approx(cp.Problem(cp.Maximize(goal), limits).solve(), rel=3e-5)


def test_one_antenna_has_the_same_rate_over_any_band():
    flat = Scenario(3, 1)
    for access in ("orthogonal", "ofdma"):
        wide = evaluate(flat.replace(bandwidth_hz=1e9, access=access), *placed(flat, 2))
        np.testing.assert_allclose(wide.min_rate, evaluate(flat, *placed(flat, 2)).min_rate, 1e-7)


def test_boxes_block_the_rays_that_pass_through_them():
    rng, shelves = np.random.default_rng(0), [[4, 12, 1, 2, 2.5], [10, 11, -4, 4, 3.2]]
    devices, x = sample_drops(Scenario(), 40), rng.uniform(0, 30, (40, 5))
    points = np.stack([x, 0 * x, 0 * x + 3], axis=-1)
    kept = boxes(shelves, 7, 1)(devices, points, 28e9)[0] / free_space(devices, points, 28e9)[0]
    starts = np.dstack([devices, np.ones((40, 3))])[:, None]
    parts = np.linspace(0, 1, 4001).reshape(-1, 1, 1, 1, 1)
    px, py, pz = np.moveaxis(starts + parts * (points[:, :, None] + (0, 0, 1) - starts), -1, 0)
    hits = sum(
        ((x0 < px) & (px < x1) & (y0 < py) & (py < y1) & (pz < top)).any(axis=0)
        for x0, x1, y0, y1, top in shelves
    )
    assert set(hits.ravel()) == {0, 1, 2}
    np.testing.assert_allclose(kept[..., 0], 10 ** (-7 * hits / 20))


def changed(change):
    return lambda *arguments: change(*free_space(*arguments))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda gain, delay: (gain * np.nan, delay), "finite gains"),
        (lambda gain, delay: (gain, delay * np.nan), "delays in seconds"),
        (lambda gain, delay: (gain[..., 0], delay[..., 0]), r"shape \(B, P, M, L\)"),
        (lambda gain, delay: gain, "a pair"),
        (lambda gain, delay: (gain, -delay), "delays in seconds"),
        (lambda gain, delay: (gain, delay * C), "delays in seconds"),
        (lambda gain, delay: (gain, delay.astype("f4")), "float64"),
        (lambda gain, delay: (gain * np.random.default_rng().random(), delay), "other rays"),
        (lambda gain, delay: (gain, delay + np.random.default_rng().random() / 1e11), "other rays"),
        (lambda gain, delay: (gain * gain.mean() / gain.max(), delay), "other rays"),
    ],
)
def test_bad_rays_are_refused_by_their_cause(change, message):
    with pytest.raises(ValueError, match=f"propagation .*{message}"):
        Scenario(propagation=changed(change))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"bandwidth_hz": 2e10}, "num_tones.* 4096"),
        ({"bandwidth_hz": 1e8, "num_tones": 5000}, "num_tones.* 4096"),
        ({"num_tones": 8}, "needs a band"),
        ({"bandwidth_hz": 1e8, "access": "noma"}, "bandwidth_hz cannot go"),
        ({"bandwidth_hz": 1e8, "direction": "downlink"}, "bandwidth_hz cannot go"),
        ({"bandwidth_hz": 1e8, "rician_k_db": 3}, "cannot go with rician_k_db"),
        ({"propagation": "free-space", "pillars": [(3, 1, 1)]}, "cannot go with pillars"),
        ({"propagation": "os.system"}, "unknown propagation"),
        ({"radiated_fraction": 0.5, "segmented": True}, "cannot go with segmented"),
        (
            {
                "bandwidth_hz": 1e8,
                "propagation": changed(lambda g, t: (np.tile(g, 2), t + np.array([0, 1e-6]))),
            },
            "num_tones must be set, to 20",
        ),
    ],
)
def test_what_has_no_model_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)


def test_many_tones_take_bounded_memory():
    scenario = Scenario(bandwidth_hz=1e8, num_tones=4096)
    evaluate(scenario, *placed(scenario, 1))
    tracemalloc.start()
    evaluate(scenario, *placed(scenario, 800))  # all its channels would take 157 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e7


def test_a_site_hides_its_rays_from_the_observation_but_not_from_the_reward():
    rays = {"propagation": downward_beam(8)}
    envs = [gym.make("PinchingUplink-v0", **fields) for fields in ({}, rays, {"site": rays})]
    seen = [env.reset(seed=0)[0] for env in envs]
    plain, known, hidden = (env.step(np.array([-0.5, 0, 0.5]))[1] for env in envs)
    assert np.array_equal(seen[0], seen[2]) and hidden == known != plain
    assert envs[2].scenario.plan.propagation is None


def test_the_example_of_a_beam_is_strongest_along_its_boresight():
    beam = runpy.run_path(EXAMPLES / "directional_antennas.py")["directional_antennas"]
    devices = [[[5, 3 * np.tan(np.radians(20))]], [[5, 0]]]
    own, plain = (evaluate(Scenario(1, propagation=p), devices, [5]).snr for p in (beam, None))
    np.testing.assert_allclose((own / plain)[:, 0], 10 * np.cos(np.radians([0, 20])) ** 4)


def test_a_copy_by_dataclasses_replace_gets_the_tones_of_its_band():
    assert dataclasses.replace(Scenario(), bandwidth_hz=1e8, refractive_index=1.5).num_tones == 51
