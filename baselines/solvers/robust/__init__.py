"""`robust`: the greatest expected objective, over sampled realisations of what is hidden.

Centimetres of position error randomise the phases between antennas that are metres apart, but not
between neighbours. So placements of tight clusters compete with that of `search` and its
refinement.
"""

import contextlib
import dataclasses
import math

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers import align, search
from baselines.solvers.powers.joint import rate_scenario
from baselines.solvers.powers.placed import best_in_samples
from baselines.solvers.robust.descent import clustered, refined
from pinch_env import Scenario
from pinch_env._support.checks import Array, real_number
from pinch_env.model.channel.draws import CELL_M
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.powers import at_full_power
from pinch_env.model.scenario import with_defaults
from pinch_env.model.traits import (
    CHANNEL_FIELDS,
    PLAN_FIELDS,
    RANDOM_FIELDS,
    divides_tones,
    fields_beyond,
    has_direct_rays,
    hides_anything,
    refuse_fields_beyond,
)
from pinch_env.model.truth import expected_merits, sample_realisations
from pinch_env.passes.beams import beams, has_beams

_SCREENING_SAMPLES, _FINAL_SAMPLES, _FINALISTS = 128, 768, 3
_OWN_FADING_SHARE = 1 / 4  # of the usual samples, since a user's function is called once for each
# Wavelengths of position error: clusters can win above the first, and spread antennas below the
# second.
_CLUSTERS_FROM, _SPREAD_UNTIL = 0.1, 4.0
_MOST_GROUPS = 4
FIELDS = PLAN_FIELDS | RANDOM_FIELDS  # those of which its descent has a model
SAMPLED_FIELDS = CHANNEL_FIELDS | RANDOM_FIELDS  # those under which it can compare placements


@dataclasses.dataclass(frozen=True)
class Options:
    effort: float = 1.0

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.05, 100)


def check(scenario: Scenario, fields: frozenset[str] = FIELDS) -> None:
    refuse_fields_beyond(scenario.plan, fields, "robust")


def place(problem: Problem, options: Options) -> Placement:
    scenario, rng = problem.scenario, problem.method_rng()
    if not hides_anything(scenario):
        return search.place(problem, search.Options(options.effort))
    if scenario.power_control:
        return _with_powers(problem, options, rng)
    # The number of samples and the number of starts each grow with the root of the effort.
    sample_factor = math.sqrt(options.effort) * (
        1 if scenario.fading is None else _OWN_FADING_SHARE
    )
    if has_direct_rays(scenario):
        found = _candidates(problem, options.effort, rng, sample_factor, _groupings(scenario))
        if (apart := _in_separate_cells(problem)) is not None:
            found += _candidates(apart, options.effort, rng, sample_factor, [scenario.num_antennas])
    else:
        found = _from_other_methods(problem, options)
    if divides_tones(scenario):  # so many samples would take minutes
        problem = search.ofdma.under_orthogonal(problem)
    placements = np.array(found)
    # Fresh samples choose among the placements, since each is overfitted to those that made it.
    for count, kept in ((_SCREENING_SAMPLES, _FINALISTS), (_FINAL_SAMPLES, 1)):
        placements = _best(problem, placements, math.ceil(count * sample_factor), rng)[:kept]
    return Placement(placements[0])


def _from_other_methods(problem: Problem, options: Options) -> list[Array]:
    """The descent knows only direct rays, so others offer placements for the real channel."""
    scenario = problem.scenario
    modelled = with_defaults(scenario, fields_beyond(scenario, FIELDS))
    direct = dataclasses.replace(problem, scenario=modelled)
    found = [place(direct, options), search.place(problem, search.Options(options.effort))]
    with contextlib.suppress(ValueError):  # too many antennas and devices for `align`
        align.check(scenario)
        found += align.place_all([problem])
    above = within(scenario, above_devices(scenario, problem.devices), *problem.limits)
    return [above, *(placement.positions for placement in found)]


def _with_powers(problem: Problem, options: Options, rng: np.random.Generator) -> Placement:
    """The best of a few placements, each with the powers of the greatest expected merit."""
    scenario = problem.scenario
    fixed = rate_scenario(scenario), at_full_power(scenario)
    found = [place(dataclasses.replace(problem, scenario=s), options).positions for s in fixed]
    found.append(search.place(problem, search.Options(options.effort)).positions)
    powers, merits = best_in_samples(problem, np.array(found), rng, options.effort)
    return Placement(found[merits.argmax()], powers=powers[merits.argmax()])


def _candidates(
    problem: Problem,
    effort: float,
    rng: np.random.Generator,
    sample_factor: float,
    groupings: list[int],
) -> list[Array]:
    scenario = problem.scenario
    error = scenario.position_error_std / scenario.wavelength
    coherent = error < _SPREAD_UNTIL or scenario.segmented
    options = search.Options(effort if coherent else max(0.01, effort / 100))
    found = [search.place(problem, options).positions]
    if coherent:
        found.append(refined(problem, found[0], rng, sample_factor))
    if error > _CLUSTERS_FROM and has_beams(scenario):
        found.append(within(scenario, beams(scenario, problem.devices[None])[0], *problem.limits))
    if error > _CLUSTERS_FROM or scenario.fading is not None:
        for groups in groupings:
            found += clustered(problem, groups, rng, sample_factor, math.sqrt(effort))
            if coherent:
                found.append(refined(problem, found[-1], rng, sample_factor))
    return found


def _in_separate_cells(problem: Problem) -> Problem | None:
    """The problem with antennas so far apart that chance blocks each by itself, if they fit."""
    scenario = problem.scenario
    if not scenario.blockage_per_m or scenario.num_antennas == 1 or problem.reach is not None:
        return None
    try:
        apart = scenario.replace(min_spacing=max(scenario.min_spacing, CELL_M))
    except ValueError:
        return None
    return dataclasses.replace(problem, scenario=apart)


def _groupings(scenario: Scenario) -> list[int]:
    """How many clusters each waveguide may have."""
    antennas = scenario.num_antennas
    if scenario.segmented:
        return [antennas]
    served = math.ceil(scenario.num_devices / scenario.num_waveguides)
    return list(range(1, max(1, min(_MOST_GROUPS, served, antennas // 2)) + 1))


def _best(problem: Problem, placements: Array, count: int, rng: np.random.Generator) -> Array:
    realisations = sample_realisations(problem.scenario, problem.devices[None], count, rng)
    return placements[
        np.argsort(-expected_merits(problem.scenario, realisations, placements), kind="stable")
    ]
