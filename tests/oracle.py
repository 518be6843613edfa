"""The model in plain NumPy, sharing no code with the package, and other test helpers."""

import json
from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"
RATES = json.loads((DATA / "rates.json").read_text())
BEST_KNOWN = {
    (case["scenario"]["num_devices"], case["scenario"]["num_antennas"]): case
    for case in json.loads((DATA / "best_known.json").read_text())
}


def snr(scenario, devices, positions):
    devices, x = np.asarray(devices, float), np.asarray(positions, float)[..., None, :]
    wavelength = 299_792_458 / scenario.carrier_hz
    r = np.sqrt((devices[..., :1] - x) ** 2 + devices[..., 1:] ** 2 + scenario.height**2)
    sign = {"difference": -1, "sum": 1}[scenario.phase_convention]
    phase = 2 * np.pi / wavelength * (r + sign * scenario.refractive_index * x)
    paths = 10 ** (-scenario.waveguide_loss_db_per_m * x / 20) * np.exp(1j * phase) / r
    power = 10 ** ((np.asarray(scenario.tx_power_dbm) - scenario.noise_dbm) / 10)
    return (wavelength / (4 * np.pi)) ** 2 * power / x.shape[-1] * abs(paths.sum(-1)) ** 2


def min_rate(scenario, devices, positions):
    """By nested bisection: on the common rate, and on the share that each device needs for it."""
    gamma = snr(scenario, devices, positions)
    count = gamma.shape[-1]
    low = np.log2(1 + count * gamma.min(-1)) / count
    if scenario.allocation == "equal":
        return low
    high = np.log2(1 + gamma.min(-1))
    for _ in range(36):
        rate = (low + high) / 2
        least, most = np.zeros_like(gamma), np.ones_like(gamma)
        for _ in range(40):
            share = (least + most) / 2
            enough = share * np.log2(1 + gamma / share) >= rate[..., None]
            least, most = np.where(enough, least, share), np.where(enough, share, most)
        fits = most.sum(-1) <= 1
        low, high = np.where(fits, rate, low), np.where(fits, high, rate)
    return low


def assert_feasible(scenario, positions):
    ordered = np.sort(
        np.reshape(positions, (*np.shape(positions)[:-1], scenario.num_waveguides, -1))
    )
    assert ordered.shape[-1] == scenario.num_antennas
    assert (ordered >= 0).all() and (ordered <= scenario.area_length).all()
    assert (np.diff(ordered) >= scenario.min_spacing).all()
    if scenario.segmented:
        length = scenario.area_length / scenario.num_antennas
        ways = np.reshape(positions, ordered.shape) - length * np.arange(scenario.num_antennas)
        assert (ways > -1e-9).all() and (
            ways[..., :-1] < length - scenario.min_spacing + 1e-9
        ).all()
    if scenario.position_step:
        steps = ordered / scenario.position_step
        np.testing.assert_allclose(steps, np.round(steps), atol=1e-9, rtol=0)


def random_scenario(rng, **fixed):
    from pinch_env import Scenario

    count = fixed.get("num_devices", int(rng.integers(1, 6)))
    fields = {
        "num_devices": count,
        "num_antennas": int(rng.integers(1, 6)),
        "area_length": rng.choice([2.0, 30.0, 80.0]),
        "area_width": rng.choice([1.0, 10.0]),
        "height": rng.choice([0.5, 3.0]),
        "carrier_hz": rng.choice([3e9, 28e9, 140e9]),
        "tx_power_dbm": rng.uniform(-40, 40) + rng.uniform(0, 10, count),
        "phase_convention": str(rng.choice(["difference", "sum"])),
        "allocation": str(rng.choice(["optimal", "equal"])),
        "waveguide_loss_db_per_m": rng.choice([0, 0.08, 1.0]),
    }
    return Scenario(**fields | fixed)


def channel(scenario, devices, positions):
    """H (W, M) of one drop, with sight lines tested by a quadratic's roots."""
    guides, devices = scenario.num_waveguides, np.asarray(devices, float)
    x = np.reshape(positions, (guides, -1, 1))
    y = ((np.arange(guides) + 0.5) / guides - 0.5)[:, None, None] * scenario.area_width
    if scenario.waveguide_y is not None:
        y = np.reshape(scenario.waveguide_y, (-1, 1, 1))
    feeds = np.arange(x.shape[1])[:, None] * scenario.area_length / x.shape[1]
    way = x - feeds * scenario.segmented
    dx, dy = np.broadcast_arrays(x - devices[:, 0], y - devices[:, 1])
    hidden = np.zeros(dx.shape, bool)
    for px, py, radius in scenario.pillars:
        ox, oy = devices[:, 0] - px, devices[:, 1] - py
        a, b, c = dx**2 + dy**2, ox * dx + oy * dy, ox**2 + oy**2 - radius**2
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        hidden |= (root > 0) & (-b + root > 0) & (-b - root < a)
    wavelength, r = 299_792_458 / scenario.carrier_hz, np.sqrt(dx**2 + dy**2 + scenario.height**2)
    sign = {"difference": -1, "sum": 1}[scenario.phase_convention]
    phase = 2 * np.pi / wavelength * (r + sign * scenario.refractive_index * way)
    loss = scenario.waveguide_loss_db_per_m * way + scenario.pillar_loss_db * hidden
    power = 10 ** ((np.asarray(scenario.tx_power_dbm) - scenario.noise_dbm) / 10)
    scale = wavelength / (4 * np.pi) * np.sqrt(power / x.shape[1])
    return scale * (10 ** (-loss / 20) * np.exp(1j * phase) / r).sum(axis=1)


# The tests that run through these lists need each rule in both directions, and its bound.
UPLINK_RULES = [
    {"access": access, "objective": objective, "allocation": allocation}
    for access in ("orthogonal", "tdma", "noma", "mmse", "zf")
    for objective in ("min-rate", "sum-rate")
    for allocation in (("optimal", "equal") if access in ("orthogonal", "tdma") else ("optimal",))
]
DOWNLINK_RULES = [
    rule | {"direction": "downlink"}
    for rule in UPLINK_RULES + [r | {"allocation": "equal"} for r in UPLINK_RULES[-2:]]
]
RULES = UPLINK_RULES + DOWNLINK_RULES
# For slow tests: without those of the downlink whose rates are the uplink tdma's.
DISTINCT_RULES = UPLINK_RULES + DOWNLINK_RULES[:1] + DOWNLINK_RULES[8:]


def takes_one_waveguide(rule):
    return rule["access"] == "noma" and rule.get("direction") == "downlink"


def random_system(rng, rule, **fixed):
    devices = fixed.get("num_devices", int(rng.integers(1, 5)))
    guides = max(int(rng.integers(1, 4)), devices if rule["access"] == "zf" else 1)
    fields = {
        "num_devices": devices,
        "num_waveguides": guides,
        "num_antennas": int(rng.integers(1, 4)),
    }
    if rule.get("direction") == "downlink":
        fields["tx_power_dbm"] = rng.uniform(-40, 40)
    if takes_one_waveguide(rule):
        fixed["num_waveguides"] = 1
    scenario = random_scenario(rng, **fields | rule | fixed)
    sides = np.array([scenario.area_length, scenario.area_width])
    pillars = [
        [*((rng.random(2) - (0, 0.5)) * sides), 0.12 * sides.min()] for _ in range(rng.integers(3))
    ]
    return scenario.replace(pillars=pillars, pillar_loss_db=rng.choice([6, 30]))
