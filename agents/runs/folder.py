"""The stored form of a training run, and of a folder of runs that differ in their seed alone."""

import base64
import dataclasses
import os
from pathlib import Path
from typing import Any

from agents.runs.seen_drops import SeenDrops
from agents.settings import Training
from baselines.auto_align import Offsets
from pinch_env import Motion, Scenario, __version__
from pinch_env._support.checks import whole_number
from pinch_env._support.storage import differences, read_json, write_json
from pinch_env.envs.factory import make_task
from pinch_env.model.fields.site import with_missing_pillars
from pinch_env.model.stored import from_stored, to_stored
from pinch_env.passes.settings import Passes, pass_spaces

FORMAT, FORMAT_VERSION = "pinch-env run", 5
CONFIG, ACTOR, MODEL, CHECKPOINT = "config.json", "actor.npz", "model.zip", "checkpoint.zip"
SHIPPED = Path(__file__).parent.parent / "shipped"

Behaviour = dict[str, list[float | None]]


@dataclasses.dataclass(frozen=True)
class RunConfig:
    scenario: Scenario
    motion: Motion | None
    training: Training
    drops: str | None = None  # describes the user's own drops, which the folder does not hold
    drop_keys: str | None = None  # hashes of those drops; see seen_drops.py
    behaviour: Behaviour = dataclasses.field(default_factory=dict)  # see resuming.py
    learned_from: int = 0  # placements that its training and validation have scored in a site
    power_range_db: float = Scenario.power_range_db  # of the network's actions

    @property
    def network_scenario(self) -> Scenario:
        """The scenario in which the network's actions are the env's."""
        if self.power_range_db == self.scenario.power_range_db:
            return self.scenario
        return self.scenario.replace(power_range_db=self.power_range_db)

    @property
    def seen_drops(self) -> SeenDrops | None:
        return SeenDrops(self.drops, self.drop_keys) if self.drops else None

    def settings(self) -> dict[str, Any]:
        return {
            "scenario": to_stored(self.scenario.to_dict()),
            "motion": self.motion and dataclasses.asdict(self.motion),
            "training": dataclasses.asdict(self.training),
            "drops": self.drops,
        }

    def changes_to(self, other: "RunConfig", *ignored: str) -> str:
        """How the other's settings differ, in words, but for the training settings `ignored`."""
        old, new = self.settings(), other.settings()
        old["training"] |= {name: new["training"][name] for name in ignored}
        return "; ".join(differences(old, new))


def spaces_of(config: RunConfig) -> tuple[Any, Any]:
    return spaces_for(
        config.scenario, config.motion, config.training.passes or config.training._offsets
    )


def spaces_for(
    scenario: Scenario, motion: Motion | None, behind: Passes | Offsets | None
) -> tuple[Any, Any]:
    """What a network observes, and how it acts, behind `PhaseAware`, `AutoAlign` or neither."""
    if isinstance(behind, Passes):
        return pass_spaces(scenario, behind)
    task = make_task(scenario, motion)
    if behind:
        return behind.spaces(task)
    return task.observation_space, task.action_space


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{CONFIG}"))


def find_run(name: str | os.PathLike[str]) -> Path:
    """A shipped policy's folder, or else the folder `name`; "./m3n3" is never the shipped one."""
    if name in shipped_names():
        own = Path(name)
        if ((own / CONFIG).exists() or seed_folders(own)) and not own.samefile(SHIPPED / name):
            raise ValueError(
                f"{name} is both a shipped policy and a run folder here: write ./{name} for the "
                "folder, or rename it to use the shipped policy"
            )
        return SHIPPED / name
    refuse_bare_model(name)
    if not Path(name).is_dir():
        raise ValueError(
            f"{str(name)!r} is neither a run folder nor a shipped policy "
            f"({', '.join(shipped_names())})"
        )
    if runs := seed_folders(Path(name)):
        raise ValueError(f"{name} holds the runs of several seeds: name one, such as {runs[0]}")
    return Path(name)


def seed_folder(folder: Path, seed: int) -> Path:
    return folder / f"seed{seed}"


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `pinch train --seeds` has put in a folder that is no run itself."""
    if (folder / CONFIG).exists():
        return []
    runs = (config.parent for config in folder.glob(f"seed*/{CONFIG}"))
    numbered = (run for run in runs if run.name.removeprefix("seed").isdecimal())
    return sorted(numbered, key=lambda run: int(run.name.removeprefix("seed")))


def runs_in(name: str | os.PathLike[str]) -> list[Path]:
    """The seeds' runs, if `name` is a folder of them; else none."""
    runs = [] if name in shipped_names() else seed_folders(Path(name))
    configs = [read_config(run) for run in runs]
    for run, config in zip(runs[1:], configs[1:], strict=True):
        check_alike(runs[0], configs[0], run, config)
    return runs


def check_alike(first: Path, stored: RunConfig, other: Path, config: RunConfig) -> None:
    if changes := stored.changes_to(config, "seed", "steps"):
        raise ValueError(f"{other} and {first} would be seeds of one method, but differ: {changes}")


def refuse_bare_model(name: str | os.PathLike[str]) -> None:
    if not Path(name).is_dir() and (str(name).endswith(".zip") or Path(f"{name}.zip").is_file()):
        raise ValueError(
            f"{name} is a bare SB3 model, and opening one can run code. Name its run folder; or, "
            "if you trust it, in Python: agents.benchmark.benchmark(scenario, "
            '{"mine": PPO.load(path, env=env)}), or baselines.Agent'
        )


def write_config(folder: Path, config: RunConfig) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "package_version": __version__}
    evidence: dict[str, Any] = {"behaviour": config.behaviour, "drop_keys": config.drop_keys}
    evidence |= {"learned_from": config.learned_from, "power_range_db": config.power_range_db}
    write_json(folder / CONFIG, header | config.settings() | evidence)


def read_config(folder: Path) -> RunConfig:
    content = read_json(folder / CONFIG, FORMAT, FORMAT_VERSION)
    try:
        fields = content["scenario"]
        motion = content["motion"] and Motion(**content["motion"])
        return RunConfig(
            from_stored(fields if content["format_version"] > 4 else with_missing_pillars(fields)),
            motion,
            Training(**content["training"]),
            content.get("drops"),
            _checked_keys(content.get("drop_keys")),
            _checked_behaviour(content.get("behaviour", {})),
            whole_number("learned_from", content.get("learned_from", 0), 0, 2**63),
            _checked_range(content.get("power_range_db", Scenario.power_range_db)),
        )
    except KeyError as error:
        raise ValueError(f"{folder / CONFIG} is damaged: it has no {error}") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"{folder / CONFIG} is damaged: {error}") from None


def _checked_range(range_db: Any) -> float:
    return Scenario(power_range_db=range_db).power_range_db


def _checked_keys(keys: Any) -> str | None:
    if keys is not None:
        base64.b64decode(keys, validate=True)
    return keys


def _checked_behaviour(stored: Any) -> Behaviour:
    return {
        name: [None if checksum is None else float(checksum) for checksum in checksums]
        for name, checksums in dict(stored).items()
    }
