"""Spells a setting in a message as its reader gives it: as a Python argument, or as a flag."""

import contextlib
import contextvars
from collections.abc import Iterator

_IN_COMMAND = contextvars.ContextVar("in_command", default=False)

Value = bool | float | str | tuple[float, ...]


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Messages name flags within this block, in which a `pinch` command runs."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def in_command() -> bool:
    return _IN_COMMAND.get()


def either(*, python: str, command: str) -> str:
    """For advice that differs in more than the spelling of a setting."""
    return command if in_command() else python


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def spell_name(name: str, of: str | None = None) -> str:
    """`--time-unit`; in Python `time_unit=`, or `time_unit= of read_trace` with its owner."""
    return either(python=f"{name}= of {of}" if of else f"{name}=", command=flag_of(name))


def spell_values(of: str | None = None, /, **values: Value) -> str:
    """`--time-unit 0.04`; in Python `time_unit=0.04`, or `read_trace(..., time_unit=0.04)`."""
    if in_command():
        return " ".join(
            flag_of(name) if value is True else f"{flag_of(name)} {_text(value)}"
            for name, value in values.items()
        )
    arguments = ", ".join(f"{name}={_text(value)}" for name, value in values.items())
    return f"{of}(..., {arguments})" if of else arguments


def spell_tracking(pilots: bool = False) -> str:
    """How to ask for the tracking task, whose flag and argument have different names."""
    if pilots:
        return either(python="motion=Motion(pilots=True)", command="--tracking --pilots")
    return either(python="motion=Motion()", command="--tracking")


def _text(value: Value) -> str:
    if isinstance(value, tuple):
        parts = list(map(_text, value))
        return either(python=f"({', '.join(parts)})", command=" ".join(parts))
    if isinstance(value, float):
        return f"{value:.15g}"
    return either(python=repr(value), command=str(value))
