"""Input checks whose errors name the cause."""

import ast
import dataclasses
import difflib
import inspect
import numbers
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Settings = TypeVar("Settings")

# Fields that accept None and resolve it at once, so that readers always get a number.
if TYPE_CHECKING:
    AutoInt: TypeAlias = Any
    AutoFloat: TypeAlias = Any
else:
    AutoInt, AutoFloat = int | None, float | None


def setting(default: Any, description: str, **options: Any) -> Any:
    """A dataclass field whose description doubles as its command-line help."""
    return dataclasses.field(default=default, metadata={"help": description}, **options)


def with_documented_fields(cls: type[Settings]) -> type[Settings]:
    """Adds each field's description to a dataclass's docstring, ahead of its example."""
    summary, heading, example = inspect.cleandoc(cls.__doc__ or "").partition("Example:")
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    lines = "".join(f"    {field.name}: {field.metadata['help']}\n" for field in fields)
    cls.__doc__ = f"{summary}Args:\n{lines}\n{heading}{example}"
    return cls


def _shown(value: Any) -> str:
    return (
        "a number of over 30 digits" if isinstance(value, int) and abs(value) > 1e30 else str(value)
    )


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be between {low} and {high}, got {_shown(value)}")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, got {value!r}")
    number: Any = value  # a huge integer cannot be turned into a float, so it is compared as it is
    if not low <= number <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, got {_shown(value)}")
    return float(value)


def true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def seed_number(value: Any) -> int:
    return whole_number("seed", value, 0, 2**63 - 1)


def one_of(name: str, value: Any, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        close = difflib.get_close_matches(str(value), list(known), n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise ValueError(f"unknown {name} {value!r}{hint}; known: {', '.join(known) or 'none'}")


def field_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


def known_keys(name: str, keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        one_of(name, key, known)


def parse_option(setting: str, owner: str, example: str) -> tuple[str, Any]:
    """One option=value of a method or an objective that is given as text."""
    key, _, value = setting.partition("=")
    try:
        return key, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"cannot read the {owner} option {setting!r}: write it like {example}"
        ) from None


class UnexpectedArgument(TypeError, ValueError):
    """An unknown keyword: a TypeError as in Python, and a ValueError as all our bad input is."""


def known_arguments(keywords: Iterable[str], known: Collection[str]) -> None:
    """Refuses other keywords in Python's words, on which TorchRL retries without `frameskip`."""
    for keyword in keywords:
        try:
            one_of("argument", keyword, known)
        except ValueError as error:
            raise UnexpectedArgument(f"unexpected keyword argument {keyword!r}: {error}") from None


def real_array(name: str, value: ArrayLike) -> Array:
    """The value as a C-ordered, writable float64 copy."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a regular array of numbers, not a ragged one") from None
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, got data of type {array.dtype}")
    return array.astype(np.float64, order="C")


def finite_array(name: str, value: ArrayLike, tail: tuple[int, ...]) -> Array:
    """A finite float64 array of shape (..., *tail)."""
    array = real_array(name, value)
    if array.shape[-len(tail) :] != tail:
        expected = ", ".join(map(str, tail))
        raise ValueError(f"{name} must have shape (..., {expected}), got {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but hold NaN or infinity")
    return array
