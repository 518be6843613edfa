"""`pinch solve`: place antennas for the devices in a file."""

import argparse
import contextlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.io import whosmat

from baselines.experiments.report.styles import literal
from baselines.interface import BOUND, PlacementMethod, Problem
from baselines.registry import METHODS, default_method
from baselines.scoring import Solution, solve_problems
from pinch_cli.flags import add_scenario_flags
from pinch_cli.methods import placement_method
from pinch_cli.running import Parser, whole
from pinch_cli.user_files import add_file_flags, announce, foreign_file, holds, scenario_and_drops
from pinch_env import Scenario
from pinch_env._support.checks import one_of, seed_number
from pinch_env._support.progress import progress_bar
from pinch_env._support.storage import CREATOR, save_figure, write_json
from pinch_env.data.export import FORMAT_VERSION, write_csv, write_mat
from pinch_env.data.given import GivenDrop
from pinch_env.envs.rendering import draw_room
from pinch_env.model.powers import full_powers
from pinch_env.model.stored import require_code
from pinch_env.model.traits import hides_channel, in_words, is_plain_rate, name_and_unit
from pinch_env.model.truth import Truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PANELS = 12
_KEYS_OF_EVERY_FORMAT = {"drop", "method", "positions", "rates", "format_version"}


class _Record(NamedTuple):
    """What the output holds of one drop."""

    drop: int | str
    method: str
    min_rate: float
    value: float
    met: bool
    objective_name: str
    unit: str
    positions: list[float]
    shares: list[float]
    rates: list[float]
    snr: list[float]
    powers_dbm: list[float]
    received_dbm: list[float]
    devices: list[list[float]]
    true_devices: list[list[float]]
    status: str
    message: str
    format_version: int = FORMAT_VERSION


def make_parser() -> argparse.ArgumentParser:
    parser = Parser("pinch solve", description="Place antennas for your devices.")
    add = parser.add_argument
    add(
        "--method",
        help=f"{', '.join(METHODS)}, or a policy (default: sca in the paper's system; elsewhere "
        "search, or robust under errors or fading)",
    )
    add("--seed", type=whole, default=0, metavar="N", help="of the method and the position error")
    add("--json", action="store_true", help="print a JSON list with one object per drop")
    add("--out", type=Path, metavar="FILE", help="also write a .mat, .csv or .json file")
    text = f"draw the first {_MAX_PANELS} drops (default: placement.png)"
    add("--plot", type=Path, nargs="?", const=Path("placement.png"), metavar="IMAGE", help=text)
    add_file_flags(parser, traces=False)
    add_scenario_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    if args.method == BOUND:
        one_of("method", args.method, METHODS)
    scenario, drops = scenario_and_drops(args)
    assert drops is not None
    require_code(scenario)
    method = placement_method(args.method or default_method(scenario), scenario)
    for drop in {len(drop.devices): drop for drop in drops}.values():
        method.accept(drop.scenario(scenario))
    announce(args, drops, scenario)
    problems = [Problem(d.scenario(scenario), d.devices, seed_number(args.seed)) for d in drops]
    found = solve_problems(method, problems)
    solutions = list(progress_bar(iterable=found, total=len(drops), unit="drop", delay=3))
    records = [_record(scenario, *pair) for pair in zip(drops, solutions, strict=True)]
    print(
        json.dumps([record._asdict() for record in records], indent=2)
        if args.json
        else "\n\n".join(_as_text(p.scenario, r) for p, r in zip(problems, records, strict=True))
    )
    if args.out:
        _save([record._asdict() for record in records], args.out)
    if args.plot:
        save_figure(
            _plot(method, scenario, drops[:_MAX_PANELS], solutions[:_MAX_PANELS], args.seed),
            *_pictures(args.plot),
        )


def _pictures(path: Path) -> list[Path]:
    """A PDF goes beside a PNG, unless it would replace a file that the user did not name."""
    pdf = path.with_suffix(".pdf")
    ours = not pdf.exists() or _is_own_figure(pdf)
    return [path, pdf] if path.suffix.lower() == ".png" and ours else [path]


def _check_outputs(args: argparse.Namespace) -> None:
    """Checks the output paths before the work, so that none is lost to a mistyped name."""
    for flag, path, suffixes, is_own in (
        ("--out", args.out, (".mat", ".csv", ".json"), _is_own_solution),
        ("--plot", args.plot, (".png", ".pdf", ".svg"), _is_own_figure),
    ):
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{path} must end in one of {', '.join(suffixes)}")
        if not path.parent.is_dir():
            raise ValueError(f"{path}: the folder {path.parent} does not exist")
        if path.exists() and path.samefile(args.file):
            raise ValueError(f"{path} is the input file; writing to it would lose your devices")
        if path.exists() and not is_own(path):
            raise foreign_file(path, flag)


def _is_own_figure(path: Path) -> bool:
    return holds(path, CREATOR)


def _is_own_solution(path: Path) -> bool:
    """A user's copy with a further column is theirs."""
    with contextlib.suppress(Exception):  # SciPy has no one error for a file that it cannot read
        if path.suffix.lower() == ".mat":
            keys = {name for name, *_ in whosmat(path)}
        elif path.suffix.lower() == ".csv":
            keys = set(pd.read_csv(path, nrows=0))
        else:
            keys = set().union(*json.loads(path.read_bytes()))
        return _KEYS_OF_EVERY_FORMAT <= keys <= {*_Record._fields, "package_version"}
    return False


def _record(scenario: Scenario, drop: GivenDrop, solution: Solution) -> _Record:
    objective_name, unit = name_and_unit(scenario)
    lists = ("positions", "shares", "rates", "snr", "powers_dbm", "received_dbm")
    plain = ("method", "min_rate", "value", "met", "status", "message")
    return _Record(
        drop=drop.label,
        objective_name=objective_name,
        unit=unit,
        devices=drop.devices.tolist(),
        true_devices=solution.devices.tolist(),
        **{name: getattr(solution, name).tolist() for name in lists},
        **{name: getattr(solution, name) for name in plain},
    )


def _as_text(scenario: Scenario, record: _Record) -> str:
    full = full_powers(scenario).tolist()
    table = pd.DataFrame(record.devices[: scenario.num_devices], columns=["x (m)", "y (m)"])
    table.insert(0, "device", table.index + 1)
    table["share"], table["rate"] = record.shares, record.rates
    flag = "" if record.status == "ok" else f" [{record.status}: {record.message}]"
    if hides_channel(scenario.as_built):
        flag += ", in one sampled channel"
    elif record.true_devices != record.devices:
        flag += ", at one sampled position error"
    if not is_plain_rate(scenario.as_built):
        flag += f", with a min rate of {record.min_rate:.4f}"
    if scenario.power_control and record.powers_dbm == full:
        flag += ", at full power"
    if scenario.power_control and scenario.direction == "uplink":
        table["power (dBm)"] = record.powers_dbm
    elif scenario.power_control:
        flag += f", with {record.powers_dbm[0]:.4f} dBm in all"
    guides = np.reshape(record.positions, (scenario.num_waveguides, -1))
    result = in_words(scenario, record.value, record.met, 4)
    lines = [f"drop {record.drop}: {result} by {record.method}{flag}"]
    for number, positions in enumerate(guides, 1):
        name = f"waveguide {number}: " if len(guides) > 1 else ""
        # The phase turns within millimetres, so positions need micrometres.
        lines.append(f"{name}antennas at x = {', '.join(f'{x:.6f}' for x in positions)} m")
    lines.append(table.to_string(index=False, float_format="{:.4f}".format))
    for (x, y), dbm in zip(record.devices[len(table) :], record.received_dbm, strict=True):
        lines.append(f"the listener at ({x:g}, {y:g}) receives {dbm:.2f} dBm")
    return "\n".join(lines)


def _save(records: list[dict[str, Any]], path: Path) -> None:
    if path.suffix.lower() == ".json":
        write_json(path, records)
    else:
        (write_mat if path.suffix.lower() == ".mat" else write_csv)(pd.DataFrame(records), path)


def _plot(
    method: PlacementMethod,
    scenario: Scenario,
    drops: list[GivenDrop],
    solutions: list[Solution],
    seed: int,
) -> "Figure":
    from pinch_env._support.figures import PortableFigure  # Matplotlib takes half a second to load

    figure = PortableFigure(figsize=(8, 3.6 * len(drops)), layout="constrained")
    panels = figure.subplots(len(drops), squeeze=False).ravel()
    for axes, drop, solution in zip(panels, drops, solutions, strict=True):
        room = drop.scenario(scenario)
        truth = Truth.seeded(room, solution.devices[None], seed)
        opacity = method.opacity(method.told(room))
        draw_room(
            axes,
            room,
            truth,
            drop.devices,
            solution.positions,
            solution.rates,
            opacity,
            in_words(room, solution.value, solution.met, 2),
        )
        title = f"drop {literal(drop.label)}: {axes.get_title('left')}"
        axes.set_title(title, loc="left", fontsize=11)
    return figure
