"""An own access rule: regularised zero forcing in the downlink, with equal power in each beam."""

import numpy as np

import baselines
import pinch_env


def regularised_zero_forcing(channel):
    """Channels (B, W, M) -> rates (B, M). The beams are the columns of H (G + M I)⁻¹, G = HᴴH."""
    devices = channel.shape[2]
    adjoint = channel.conj().swapaxes(1, 2)
    beams = channel @ np.linalg.inv(adjoint @ channel + devices * np.eye(devices))
    beams /= np.sqrt(devices) * np.linalg.norm(beams, axis=1, keepdims=True) + 1e-300
    heard = abs(adjoint @ beams) ** 2  # [device, beam]
    wanted = np.diagonal(heard, axis1=1, axis2=2)
    return np.log2(1 + wanted / (1 + heard.sum(axis=2) - wanted))


if __name__ == "__main__":
    scenario = pinch_env.Scenario(
        2, num_waveguides=2, direction="downlink", access=regularised_zero_forcing
    )
    print(baselines.summarize(baselines.sweep(scenario, ["above-devices", "search"], drops=20)))
