"""`env.scenario` and `env.motion`, which can be assigned between episodes."""

from pinch_env._support.checks import Array
from pinch_env.envs.tasks.base import Task
from pinch_env.model.geometry.motion import Motion, resolve_motion
from pinch_env.model.scenario import Scenario, resolve_scenario


class Settings:
    """An assignment takes effect when the next episode starts, if it keeps the spaces."""

    task: Task
    _next_task: Task | None = None
    _earlier_steps_in_site = 0

    @property
    def scenario(self) -> Scenario:
        return (self._next_task or self.task).given

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._change(resolve_scenario(scenario, {}), self.motion)

    @property
    def motion(self) -> Motion | None:
        return (self._next_task or self.task).motion

    @motion.setter
    def motion(self, motion: Motion) -> None:
        if self.task.motion is None:
            raise ValueError("motion belongs to the tracking task, and this env has none")
        self._change(self.scenario, resolve_motion(motion, {}))

    @property
    def _listed_drops(self) -> Array | None:
        """The array from which the env picks its drops, if it has one."""
        return self.task.source.array

    @property
    def _steps_in_site(self) -> int:
        """How many placements each env has scored in a site, under all its settings so far."""
        return self._earlier_steps_in_site + self.task.steps * bool(self.task.given.site)

    def _change(self, scenario: Scenario, motion: Motion | None) -> None:
        fixed = ["num_devices", "num_listeners", "num_antennas", "num_waveguides", "power_control"]
        for field in [*fixed, "direction"] if scenario.power_control else fixed:
            if (new := getattr(scenario, field)) != (old := getattr(self.scenario, field)):
                raise ValueError(
                    f"changing {field} from {old} to {new} would change the spaces: make a new env"
                )
        if motion and self.motion and motion.pilots != self.motion.pilots:
            raise ValueError("changing pilots would change the spaces: make a new env")
        self._next_task = self.task.rebuilt(scenario, motion)

    def _apply_settings(self) -> None:
        if self._next_task is not None:
            self._earlier_steps_in_site = self._steps_in_site
            self.task, self._next_task = self._next_task, None
