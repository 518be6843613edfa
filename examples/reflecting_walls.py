"""Your own rays: the direct one, and an echo from each of two side walls."""

import numpy as np

import baselines
import pinch_env
from pinch_env.propagation import free_space

WALLS_Y, REFLECTION = (5.5, -5.5), -0.5


def side_walls(devices, points, carrier_hz):
    """An echo is the direct ray from the device's mirror image behind the wall."""
    gain, delay = free_space(devices, points, carrier_hz)
    gains, delays = [gain], [delay]
    for wall_y in WALLS_Y:
        images = devices * (1, -1) + (0, 2 * wall_y)
        gain, delay = free_space(images, points, carrier_hz)
        gains.append(REFLECTION * gain)
        delays.append(delay)
    return np.concatenate(gains, axis=3), np.concatenate(delays, axis=3)


if __name__ == "__main__":
    scenario = pinch_env.Scenario(propagation=side_walls)
    table = baselines.sweep(scenario, ["sca", "align", "search"], drops=20)
    print(baselines.summarize(table)[["method", "mean", "mean_ci", "note"]])
