"""`align`: a fixed rule on the policies' own observations. It learns nothing, and scores no rate.

In each fine pass every antenna takes the move with the greatest Σ_m w_m cos(φ_m + θ_m(move)),
where φ_m is its phase against device m's sum. In a coarse pass it steps up the path loss.
"""

from collections.abc import Sequence

import numpy as np

from baselines.methods.problem import Placement, Problem
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.task import View
from pinch_env.wrappers.passes import WAVE_PASSES, Passes, pass_spaces
from pinch_env.wrappers.wave_draft import WaveDraft
from pinch_env.wrappers.wave_layout import Antenna, Header, Pair, split, unsquash
from pinch_env.wrappers.wave_scores import LINEAR, fill_scores, moves

# Chosen on validation drops, by benchmarks/tune_align.py.
TUNING = {"floor": 2.0, "fairness": 1.0, "others": 0.3, "stride": 3.0, "drift": 0.5, "need": 2.0}
_CHUNK_ANTENNAS = 1024
# An error shifts the phases of a tight cluster all alike, and scrambles those of a wide placement.
_CLUSTER_PASSES = Passes((2.0, 0.6), (4, 4, 4, 2, 1, 0.3), 129, "cluster", "wave")
_CLUSTER_FROM = 0.3  # wavelengths of position error


def check(scenario: Scenario) -> None:
    pass_spaces(scenario, WAVE_PASSES)


def place_all(problems: Sequence[Problem]) -> list[Placement]:
    size = max(1, _CHUNK_ANTENNAS // len(problems[0].limits[0]))
    scenario = problems[0].scenario
    blurred = scenario.position_error_std > _CLUSTER_FROM * scenario.wavelength
    passes = _CLUSTER_PASSES if blurred and scenario.num_waveguides == 1 else WAVE_PASSES
    placements: list[Placement] = []
    for start in range(0, len(problems), size):
        chunk = problems[start : start + size]
        lower, upper = np.swapaxes([problem.limits for problem in chunk], 0, 1)
        view = View(np.array([problem.devices for problem in chunk]), lower, upper)
        placements += map(Placement, aligned(scenario, view, passes))
    return placements


def aligned(
    scenario: Scenario, view: View, passes: Passes = WAVE_PASSES, tuning: dict[str, float] = TUNING
) -> Array:
    draft = WaveDraft(scenario, passes, view)
    while not draft.finished:
        draft.move(_choose(draft.observe(), moves(passes.choices or 0), tuning))
    return draft.positions


def _choose(observations: Array, t: Array, tuning: dict[str, float]) -> Array:
    header, antennas, pairs = split(observations)
    weakness, level = (pairs[..., Pair.WEAKNESS] + 1) / 2, pairs[..., Pair.LEVEL]
    # At low SNR the weakest device alone sets the rate.
    weight = pairs[..., Pair.PART] * weakness ** (
        tuning["fairness"] + tuning["need"] / (1 + np.exp(14 * level))
    )
    weight /= (pairs[..., Pair.COHERENCE] + 1) / 2 + tuning["floor"]
    weight /= weight.sum(axis=2, keepdims=True) + 1e-30
    pull = (weight * pairs[..., Pair.PULL]).sum(axis=2)
    reach = unsquash(header[0, Header.REACH])  # in heights
    if header[0, Header.COARSE]:
        # Antennas that share a device take shorter steps, or they would crowd each other.
        move = tuning["stride"] * min(1, pairs.shape[2] / pairs.shape[1]) ** 2 * pull / reach
        move = np.clip(move, -antennas[..., Antenna.ROOM_LEFT], antennas[..., Antenna.ROOM_RIGHT])
        return np.rint((move + 1) / 2 * (len(t) - 1)).astype(int)
    whole, others = (pairs[..., first : first + 2] for first in (Pair.COSINE, Pair.OTHERS_COSINE))
    weights = weight[..., None] * (whole + np.float32(tuning["others"]) * (others - whole))
    trends = np.zeros((*pull.shape, 3), np.float32)
    trends[..., LINEAR] = tuning["drift"] * pull * reach
    scores = np.empty((*pull.shape, len(t)), np.float32)
    fill_scores(antennas, pairs, weights.astype(np.float32), trends, t, scores)
    return scores.argmax(axis=2)
