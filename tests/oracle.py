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
    ordered = np.sort(positions, axis=-1)
    assert ordered.shape[-1] == scenario.num_antennas
    assert (ordered >= 0).all() and (ordered <= scenario.area_length).all()
    assert (np.diff(ordered) >= scenario.min_spacing).all()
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
