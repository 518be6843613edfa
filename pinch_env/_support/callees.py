"""Compiles a kernel's callees to LLVM code alone, which shortens the wait of a first run.

Numba optimises each callee, makes machine code and a Python wrapper for it, and then does all that
again in every caller up the chain. Only the kernel that Python calls needs it.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral


class _Linked(JITCodeLibrary):
    """Code that only callers turn into machine code, as part of their own."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # callers get this copy, with the bodies
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM emits nothing for it
        super()._finalize_final_module()


class _LinkedRaw(_Linked):
    """The callers optimise it, too."""

    def _optimize_final_module(self) -> None:
        pass


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # A loop vectorises only if what it inlines has been optimised before.
        library = _Linked if self.state.flags.forceinline else _LinkedRaw
        self.state.library = library(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


def link_when_called(compiled: Any, options: dict[str, Any]) -> None:
    """Send other kernels' calls to a twin of `compiled`, which Python never calls."""
    options = options | {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
    twin = numba.njit(**options)(compiled.py_func)
    compiled.get_overload = twin.get_overload
    # Numba would compile a kernel, and all that it calls, again for each constant argument.
    compiled.get_call_template = lambda args, keywords: twin.get_call_template(
        tuple(map(unliteral, args)), keywords
    )
