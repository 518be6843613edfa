"""An own access rule: downlink zero forcing, with the total power split equally."""

import numpy as np

import baselines
import pinch_env


def downlink_zero_forcing(channel):
    """Channels (B, W, M) -> rates (B, M). SNR_m = 1 / (M [G⁻¹]_mm), with G = HᴴH."""
    gram = channel.conj().swapaxes(1, 2) @ channel
    devices = gram.shape[-1]
    loading = 1e-12 * (1 + np.trace(gram, axis1=1, axis2=2).real)  # where devices coincide
    inverse = np.linalg.inv(gram + loading[:, None, None] * np.eye(devices))
    return np.log2(1 + 1 / (devices * np.diagonal(inverse, axis1=1, axis2=2).real))


if __name__ == "__main__":
    scenario = pinch_env.Scenario(2, num_waveguides=2, access=downlink_zero_forcing)
    print(baselines.summarize(baselines.sweep(scenario, ["above-devices", "search"], drops=20)))
