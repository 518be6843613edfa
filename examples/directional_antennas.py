"""An own fading: antennas that point down, and a log-normal shadow on each device."""

import numpy as np

import baselines
import pinch_env

EXPONENT, SHADOW_DB = 2, 2.0


def directional_antennas(devices, antennas, rng):
    """Devices (M, 2) and antennas (K, 3) -> amplitude factors (K, M).

    The power gain is 2 (q + 1) cos^q θ, at the angle θ from straight down.
    """
    across = np.linalg.norm(antennas[:, None, :2] - devices, axis=2)
    cosine = antennas[:, 2:] / np.hypot(across, antennas[:, 2:])
    shadow = 10 ** (rng.normal(0, SHADOW_DB, len(devices)) / 20)
    return np.sqrt(2 * (EXPONENT + 1) * cosine**EXPONENT) * shadow


if __name__ == "__main__":
    scenario = pinch_env.Scenario(fading=directional_antennas)
    print(baselines.summarize(baselines.sweep(scenario, ["align", "search", "robust"], drops=20)))
