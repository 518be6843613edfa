"""Parses a command's words, runs it, and reports a user's mistake in one line."""

import argparse
import decimal
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from pinch_env._support.kernels import jit
from pinch_env._support.spelling import naming_flags

_NUMBERS = re.compile(r"[+-]?[\d.][\d.,eE+-]*")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {_one_line(message)} (see --help)\n")


def whole(text: str) -> int:
    """An integer, also as 1e6."""
    try:
        number = decimal.Decimal(text)
        if number.adjusted() < 30 and number == number.to_integral_value():
            return int(number)
    except ArithmeticError:
        pass
    raise argparse.ArgumentTypeError(f"needs a whole number of up to 30 digits, got {text[:40]!r}")


class NumberList(argparse.Action):
    """A flag that takes the numbers after it, and no more: a file name may follow them."""

    def __init__(self, kind: Callable[[str], Any] = float, **options: Any) -> None:
        super().__init__(nargs="+", **options)
        self._kind = kind

    def __call__(self, parser: Any, namespace: Any, words: Any, flag: str | None = None) -> None:
        try:
            values = [self._kind(part) for word in words for part in word.split(",") if part]
        except (ValueError, argparse.ArgumentTypeError) as error:
            raise argparse.ArgumentError(self, str(error)) from None
        setattr(namespace, self.dest, values)


def _bind_numbers(parser: argparse.ArgumentParser, words: Sequence[str]) -> list[str]:
    """Rewrites numbers as --flag=A,B, or argparse takes -1e1 for a flag and a file for a number."""
    bound: list[str] = []
    action = None
    for word in words:
        if action is None or not _NUMBERS.fullmatch(word):
            action = parser._option_string_actions.get(word)
            action = action if action and action.nargs != 0 else None
            bound.append(word)
        elif isinstance(action, NumberList):
            bound[-1] += ("," if "=" in bound[-1] else "=") + word
        else:
            bound[-1:] = [f"{bound[-1]}={word}"] if action.nargs is None else [bound[-1], word]
            action = None
    return bound


def _one_line(message: object) -> str:
    text = " ".join(str(message).splitlines())
    return text if len(text) < 1000 else f"{text[:500]} … {text[-300:]}"


def run_command(
    parser: argparse.ArgumentParser, run: Callable[[argparse.Namespace], None], argv: Sequence[str]
) -> int:
    """Runs a command, and returns its exit status."""
    args = parser.parse_args(_bind_numbers(parser, argv))
    if hasattr(sys.stdout, "reconfigure"):  # tables have signs that old code pages lack
        sys.stdout.reconfigure(errors="replace")
    jit.announcing = True
    try:
        with warnings.catch_warnings(), naming_flags():
            warnings.showwarning = lambda text, *_: print(
                f"{parser.prog}: warning: {text}", file=sys.stderr
            )  # type: ignore[assignment]
            run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as error:
        cause = f"out of memory ({error})" if isinstance(error, MemoryError) else error
        print(f"{parser.prog}: error: {_one_line(cause)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
    finally:
        jit.announcing = False
    return 0
