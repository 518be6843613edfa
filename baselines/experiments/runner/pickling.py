"""Pickles a user's code for workers as this process holds it, with its helpers and globals."""

import contextlib
import dis
import io
import os
import pickle
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from baselines.experiments.adapters.fingerprint import is_users


def _modules() -> dict[str, ModuleType]:
    loaded = ((name, m) for name, m in sys.modules.copy().items() if isinstance(m, ModuleType))
    return {name: m for name, m in loaded if vars(m).get("__name__") == name and is_users(m)}


def _file(module: ModuleType) -> str:
    return vars(module).get("__file__") or ""


def pickle_by_value(content: Any) -> bytes:
    """A pickle with the user's functions and classes whole, and the globals that they read now.

    A plain pickle holds only their names, which another process looks up in its own import.
    """
    modules = _modules()
    compiled = {
        name.partition(".")[0]
        for name, module in modules.items()
        if _file(module).endswith(tuple(EXTENSION_SUFFIXES))
    }
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in modules.items():
            if name.partition(".")[0] not in compiled and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return pickle_by_name(content, modules)


def pickle_by_name(content: Any, modules: dict[str, ModuleType] | None = None) -> bytes:
    """A pickle in which only closures and a notebook's code are whole, and the rest goes by name.

    Any of the `modules` that the pickled code imports as it runs are appended.
    """
    with io.BytesIO() as file:
        pickler, sent = _CellSharingPickler(file), {"__main__"}
        pickler.dump(content)
        while names := (pickler.imported & set(modules or ())) - sent:
            sent |= names
            pickler.dump({name: (modules or {})[name] for name in names})
        return file.getvalue()


def unpickle(code: bytes, in_caller: bool) -> Any:
    """In another process than the caller's, appended modules replace that process's own imports."""
    with io.BytesIO(code) as file:
        unpickler = pickle.Unpickler(file)
        content = unpickler.load()
        while file.tell() < len(code) and not in_caller:
            sys.modules.update(unpickler.load())
        return content


def _imports(code: CodeType) -> set[str]:
    names = {i.argval for i in dis.get_instructions(code) if i.opname == "IMPORT_NAME"}
    return names.union(*(_imports(c) for c in code.co_consts if isinstance(c, CodeType)))


class _CellSharingPickler(cloudpickle.Pickler):
    """Keeps closures' cells shared. cloudpickle does not, so `reset` would miss `act`'s state."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._cells: dict[int, CellType] = {}
        self.imported: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented and isinstance(value, FunctionType):
            self.imported |= _imports(value.__code__)
        if reduced is NotImplemented or not (isinstance(value, FunctionType) and value.__closure__):
            return reduced
        make, (*arguments, _empty_cells), *state = reduced
        shared = tuple(self._cells.setdefault(id(cell), CellType()) for cell in value.__closure__)
        return make, (*arguments, shared), *state


def files_stamp() -> tuple[object, ...]:
    """A value that changes when importing the user's modules might give other code."""
    stamps: list[object] = [os.getcwd()]
    for file in sorted(map(_file, _modules().values())):
        with contextlib.suppress(OSError):
            stamps.append((file, os.stat(file).st_mtime_ns))
    return tuple(stamps)
