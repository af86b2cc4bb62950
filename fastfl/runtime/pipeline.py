"""Numba's compiler, less the work that kernels have no use for.

Numba optimises every function and makes machine code of it, and then does both again for each caller.
Here only a whole kernel gets that, once, and the wrapper that unpacks its Python arguments never does.
A Numba that lacks a part used here compiles in its own way.
"""

import gc
from types import SimpleNamespace
from typing import Any

from fastfl.runtime.support import private

_NEEDED = (
    ("compiler", "Compiler"),
    ("cpu", "CPUContext.get_executable"),
    ("codegen", "JITCodeLibrary._optimize_functions"),
    ("codegen", "JITCodeLibrary._optimize_final_module"),
    ("codegen", "JITCodeLibrary._finalize_final_module"),
    ("codegen", "JITCodeLibrary.add_ir_module"),
)
_WRAPPER = "_ZN7cpython"  # how the name of one begins


def _nothing(*_: Any) -> int:
    return 0


_NO_CODE = SimpleNamespace(
    get_pointer_to_function=_nothing, codegen=SimpleNamespace(set_env=_nothing)
)


def _stay_unfinished(library: Any, context: Any) -> None:
    executable = context.get_executable
    context.get_executable = lambda _, *rest: executable(_NO_CODE, *rest)
    library._optimize_final_module = _nothing
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)


def _spare_the_wrapper(library: Any, context: Any) -> None:
    add = library.add_ir_module

    def add_marked(module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        add(module)

    library.add_ir_module = add_marked
    library.enable_object_caching()


def pipeline(whole_kernel: bool) -> dict[str, Any]:
    """The option of `numba.njit` for a whole kernel, or for a function that only kernels call."""
    if not all(private(*name) for name in _NEEDED):
        return {}
    adjust = _spare_the_wrapper if whole_kernel else _stay_unfinished
    usual: Any = private("compiler", "Compiler")

    class Lean(usual):
        def compile_extra(self, function: Any) -> Any:
            context = self.state.targetctx
            self.state.library = context.codegen().create_library(function.__qualname__)
            self.state.library._optimize_functions = _nothing  # the pass over the module does it
            adjust(self.state.library, context)
            collecting = gc.isenabled()
            gc.disable()  # the compiler's many objects would set it off again and again
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    return {"pipeline_class": Lean}
