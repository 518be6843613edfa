"""Users' files: their flags, the scenario that one completes, and the refusal to replace one."""

import argparse
import sys
from pathlib import Path

from pinch_cli.flags import build_scenario, scenario_fields
from pinch_cli.running import NumberList
from pinch_env import Scenario
from pinch_env._support.checks import field_names, whole_number
from pinch_env.data.drops import check_drops, describe, naming, read_drops
from pinch_env.data.given import GivenDrop, Hints
from pinch_env.data.trace import Trace, read_trace
from pinch_env.envs.factory import standard_task
from pinch_env.model.scenario import MAX_COUNT

_MOST_BYTES = 2**24  # within which a figure names its creator
FILE_HELP = "devices: CSV with columns x, y (optionally drop, tx_power_dbm), .npy or .mat"


def add_file_flags(parser: argparse.ArgumentParser, traces: bool = True) -> None:
    add = parser.add_argument_group("your files").add_argument
    if traces:
        add(
            "file", nargs="?", type=Path, metavar="FILE", help=FILE_HELP + "; default: random drops"
        )
        add(
            "--trace", type=Path, metavar="FILE", help="recorded walks for tracking: time, id, x, y"
        )
        text = "seconds in one unit of a trace's time: 0.001 for ms, 1/25 for frames (default: 1)"
        add("--time-unit", type=_unit, metavar="SECONDS", help=text)
        text = "the x and y that a trace has where there was no fix; such rows are left out"
        add("--lost", action=NumberList, metavar="X", help=text)
    else:
        add("file", type=Path, metavar="FILE", help=FILE_HELP)
        # accepted here, so that it can be refused with its cause
        add("--time-unit", type=_unit, help=argparse.SUPPRESS)
        parser.set_defaults(trace=None, lost=None)
    text = "metres in one unit of the file's x and y: 0.01 for cm, 0.001 for mm (default: 1)"
    add("--length-unit", type=_unit, metavar="METRES", help=text)
    text = "the file's x and y of the point under the feed, midway across the room, in its unit"
    add("--origin", action=NumberList, metavar="X", help=text)
    add("--columns", metavar="NAME,…", help="the columns in order, such as _,x,y; _ skips one")
    add("--variable", metavar="NAME", help="the variable of a .mat file that holds the positions")
    add(
        "--axes",
        metavar="NAME,…",
        help="an array's axes, such as devices,drops; then xy, or name it",
    )


def _unit(text: str) -> float:
    """A number, or a ratio such as 1/30, which no decimal gives exactly."""
    above, slash, below = text.partition("/")
    try:
        return float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError):
        cause = f"needs a number such as 0.001 or 1/25, got {text[:40]!r}"
        raise argparse.ArgumentTypeError(cause) from None


def hints_of(args: argparse.Namespace) -> Hints:
    return Hints(**{name: getattr(args, name) for name in field_names(Hints)})


def trace_of(args: argparse.Namespace) -> Trace | None:
    if args.trace is None:
        return None
    hints_of(args).refuse("a trace", "variable", "axes")
    return read_trace(
        args.trace,
        columns=args.columns,
        origin=args.origin,
        time_unit=args.time_unit,
        length_unit=args.length_unit,
        lost=args.lost,
    )


def scenario_and_drops(
    args: argparse.Namespace, base: Scenario | None = None
) -> tuple[Scenario, list[GivenDrop] | None]:
    """The scenario of the flags, and the file's drops, which set the number of devices."""
    fields, hints = scenario_fields(args), hints_of(args)
    if args.file is None:
        if args.trace is None:
            hints.refuse("random drops: name a file", *field_names(Hints))
        return build_scenario(args, fields, base), None
    if args.trace is not None:
        raise ValueError("--trace sets where the devices start, and cannot go with a file of drops")
    drops = read_drops(args.file, None, hints)
    inherited = (standard_task(args.env)[0] if args.env else base) or Scenario()
    listeners = fields.get("num_listeners", inherited.num_listeners)
    with naming(args.file):
        counts = [
            drop.device_count(whole_number("num_listeners", listeners, 0, MAX_COUNT))
            for drop in drops
        ]
        for drop, count in zip(drops, counts, strict=True):
            if (wanted := fields.get("num_devices", count)) != count:
                raise ValueError(
                    f"drop {drop.label} has {count} devices, but num_devices is set to {wanted}"
                )
    if drops[0].tx_power_dbm and hasattr(args, "tx_power_dbm"):
        raise ValueError(f"{args.file} sets tx_power_dbm: remove it there, or --tx-power-dbm")
    if drops[0].tx_power_dbm:
        fields["tx_power_dbm"] = drops[0].tx_power_dbm[0]
    scenario = build_scenario(args, fields | {"num_devices": counts[0]}, base)
    check_drops(args.file, drops, scenario, hints)
    return scenario, drops


def announce(args: argparse.Namespace, drops: list[GivenDrop] | None, scenario: Scenario) -> None:
    if drops:
        print(f"Read {args.file}: {describe(drops, scenario.num_listeners)}.", file=sys.stderr)


def holds(path: Path, mark: str) -> bool:
    with path.open("rb") as file:
        return mark.encode() in file.read(_MOST_BYTES)


def foreign_file(path: Path, flag: str) -> ValueError:
    return ValueError(
        f"{path} exists, and this command did not write it: move it, or choose another {flag}"
    )
