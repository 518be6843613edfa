"""Built-in objectives, constraints and rays as text: NAME[:option=value...]."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from pinch_env._support.checks import known_keys, one_of, parse_option


class BuiltIn:
    """A function that comes with the package. Its fields are its options."""

    name: ClassVar[str]

    @property
    def text(self) -> str:
        options = (
            f"{key}={value!r}".replace(" ", "").translate(str.maketrans("()", "[]"))
            for key, value in vars(self).items()
            if value is not False
        )
        return ":".join([self.name, *options])

    def check(self, sizes: Any) -> None:
        """Refuses options that do not suit this many devices and listeners."""

    @property
    def own_functions(self) -> list[Any]:
        """Those of its options that are a user's code, which no text can name."""
        return list(filter(callable, vars(self).values()))


def from_text(kind: str, text: Any, builders: Mapping[str, Callable[..., Any]]) -> Any:
    """What the builder that the text names gives for its options."""
    name, *settings = text.split(":") if isinstance(text, str) else [text]
    one_of(kind, name, builders)
    options = dict(parse_option(setting, kind, f"{name}:option=1") for setting in settings)
    parameters = inspect.signature(builders[name]).parameters
    known_keys(f"option of {kind} {name}", options, parameters)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in options:
            raise ValueError(f"{kind} {name} needs its {key}, as in {name}:{key}=…")
    return builders[name](**options)
