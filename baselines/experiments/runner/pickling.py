"""Sends a user's code to workers as this process holds it, with its helpers and globals."""

import contextlib
import dis
import io
import os
import pickle
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from baselines.experiments.adapters.fingerprint import is_users


def _users_modules() -> dict[str, ModuleType]:
    loaded = ((name, m) for name, m in sys.modules.copy().items() if isinstance(m, ModuleType))
    return {name: m for name, m in loaded if vars(m).get("__name__") == name and is_users(m)}


def _file(module: ModuleType) -> str:
    return vars(module).get("__file__") or ""


class _Pickler(cloudpickle.Pickler):
    """Notes which modules the pickled code imports as it runs."""

    imported: frozenset[str] = frozenset()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            instructions = dis.get_instructions(value)
            self.imported |= {i.argval for i in instructions if i.opname == "IMPORT_NAME"}
        return super().reducer_override(value)


def pickle_by_value(content: Any) -> bytes:
    """cloudpickle's, with the user's modules by value, and then those that their code imports.

    A worker would import its own copy of those, without the caller's changes to it. If only some
    drops reach the import, the replay would miss that, and their rates would be wrong.
    """
    modules = _users_modules()
    suffixes = tuple(EXTENSION_SUFFIXES)
    compiled = {name.split(".")[0] for name, m in modules.items() if _file(m).endswith(suffixes)}
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack, io.BytesIO() as file:
        for name, module in modules.items():
            if name.split(".")[0] not in compiled and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler, sent = _Pickler(file), {"__main__"}
        pickler.dump(content)
        while names := (pickler.imported & set(modules)) - sent:
            sent |= names
            pickler.dump({name: modules[name] for name in names})
        return file.getvalue()


def unpickle(code: bytes, in_caller: bool) -> Any:
    """In another process than the caller's, the modules that came along replace its own."""
    with io.BytesIO(code) as file:
        unpickler = pickle.Unpickler(file)
        content = unpickler.load()
        while file.tell() < len(code) and not in_caller:
            sys.modules.update(unpickler.load())
        return content


def files_stamp() -> tuple[object, ...]:
    """A value that changes when importing the user's modules might give other code."""
    stamps: list[object] = [os.getcwd()]
    for file in sorted(map(_file, _users_modules().values())):
        with contextlib.suppress(OSError):
            stamps.append((file, os.stat(file).st_mtime_ns))
    return tuple(stamps)
