"""Keeps what a scenario hides from a user's method, while that method is being scored.

The method may hold the whole scenario, as `env.scenario`, and hand it to `evaluate` or `solve`.
Those then get the plan in place of the site, and other realisations than the ones that score.
"""

import contextlib
import contextvars
import dataclasses
import threading
from collections.abc import Iterator

import numpy as np

from pinch_env._support.checks import Array, seed_number
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import hides_anything

_OTHER_SEEDS = 2**63  # beyond every seed that a user can give


@dataclasses.dataclass(frozen=True, eq=False)
class _Trial:
    scenario: Scenario
    drop: Array | None  # as reported; None in tracking, where it moves

    def hides_site_of(self, scenario: Scenario) -> bool:
        """A site that shares one fact with the scored one counts, as that of another point does."""
        own, other = self.scenario.site or {}, scenario.site or {}
        if set(own.get("pillars", ())) & set(other.get("pillars", ())):
            return True
        return any(own[field] == other[field] for field in own.keys() & other.keys())

    def matches(self, devices: Array) -> Array:
        """Which of these drops are the one that is being placed."""
        if self.drop is None or devices.shape[-2:] != self.drop.shape:
            return np.zeros(1, bool)
        return np.asarray((devices == self.drop).all(axis=(-2, -1)))


_own_trial: contextvars.ContextVar[_Trial | None] = contextvars.ContextVar("trial", default=None)
_all_trials: list[_Trial] = []  # for a method's threads, which do not inherit its context


@contextlib.contextmanager
def on_trial(scenario: Scenario, drop: Array | None = None) -> Iterator[None]:
    """Within this block a user's method places a drop, or plays an episode, of the scenario."""
    trial = _own_trial.get() or _Trial(scenario, drop)  # a method may run another
    _all_trials.append(trial)
    try:
        with _within(trial):
            yield
    finally:
        _all_trials.remove(trial)


@contextlib.contextmanager
def _within(trial: _Trial) -> Iterator[None]:
    token = _own_trial.set(trial)
    try:
        yield
    finally:
        _own_trial.reset(token)


def is_on_trial() -> bool:
    return _own_trial.get() is not None


def realisation_seed(seed: int) -> int:
    return seed_number(seed) + (_OTHER_SEEDS if is_on_trial() else 0)


@contextlib.contextmanager
def as_caller_may_see(scenario: Scenario, devices: Array) -> Iterator[Scenario]:
    """The scenario for a public function to score on, and a block in which to do so.

    Another thread belongs to a method if it asks about nothing but the drop that the method places.
    """
    trial = _own_trial.get()
    trial = trial or next((t for t in _trials_elsewhere() if t.matches(devices).all()), None)
    if trial is None:
        refuse_hidden_site(scenario)
        if hides_anything(scenario) and any(t.matches(devices).any() for t in _trials_elsewhere()):
            raise ValueError(
                "a method is being scored on one of these drops, and may not see its realisation "
                "meanwhile, from any thread: run other work on them in another process"
            )
        yield scenario
        return
    with _within(trial):
        yield without_hidden_site(scenario)


def without_hidden_site(scenario: Scenario) -> Scenario:
    trial = _own_trial.get()
    return scenario.plan if trial and trial.hides_site_of(scenario) else scenario


def refuse_hidden_site(scenario: Scenario) -> None:
    """For a call that can be neither given the plan nor told from a method's own."""
    if not _all_trials:
        return
    trials = [own] if (own := _own_trial.get()) else _trials_elsewhere()
    if any(trial.hides_site_of(scenario) for trial in trials):
        raise ValueError(
            "a method is being scored in this site, and may not look at it meanwhile, from any "
            "thread. Give the method scenario.plan, and let it learn before it is scored; and run "
            "other work on the site in another process"
        )


def _trials_elsewhere() -> list[_Trial]:
    """Those that this thread may be working for. The main thread works for no other."""
    return [] if threading.current_thread() is threading.main_thread() else _all_trials.copy()
