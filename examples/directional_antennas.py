"""Your own rays: antennas whose beams are tilted toward one side of the room."""

import numpy as np

import baselines
import pinch_env
from pinch_env.propagation import free_space

EXPONENT, TILT = 4, np.radians(20)
BORESIGHT = np.array([0, np.sin(TILT), -np.cos(TILT)])


def directional_antennas(devices, points, carrier_hz):
    """The power gain is 2 (q + 1) cos^q θ, at the angle θ from the boresight."""
    gain, delay = free_space(devices, points, carrier_hz)
    on_floor = np.pad(devices, ((0, 0), (0, 0), (0, 1)))
    ways = on_floor[:, None] - points[:, :, None]  # (B, P, M, 3)
    cosine = np.maximum(ways @ BORESIGHT / np.linalg.norm(ways, axis=3), 0)
    return gain * np.sqrt(2 * (EXPONENT + 1) * cosine[..., None] ** EXPONENT), delay


if __name__ == "__main__":
    scenario = pinch_env.Scenario(propagation=directional_antennas)
    table = baselines.sweep(scenario, ["sca", "align", "search"], drops=20)
    print(baselines.summarize(table)[["method", "mean", "mean_ci", "note"]])
