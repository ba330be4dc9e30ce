"""Make numba compile in half the time, by patching its internals. `compiler.py` can do without it.

Left alone, numba optimises each function and makes its machine code, and does both again inside
every caller. Here a function that compiled code calls is only translated. The work is done once,
for the whole of the function that Python calls.
"""

import gc
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite
import numba
from llvmlite.binding import Linkage
from numba.core import codegen, compiler, registry
from numba.extending import lower_builtin, type_callable

_TARGET = registry.cpu_target
_LLVMLITE = tuple(map(int, llvmlite.__version__.split(".")[:2]))
# Unrolling takes long, and does nothing for the wrappers or for loops that are written as vectors.
# Before 0.48, llvmlite puts a function's attribute on its return value.
_NOT_UNROLLED = ("_ZN7cpython", "_ZN7mplasso") if _LLVMLITE >= (0, 48) else ()
_COMMON = bool, operator.getitem, operator.setitem, operator.add, operator.sub, operator.mul


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of a function that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of a function that Python calls, with all its parts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout  # The final passes do all the rest.

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # LLVM drops the unused arguments of a private function, and most of an array's are.
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal
            if function.name.startswith(_NOT_UNROLLED) and not function.is_declaration:
                function.add_function_attribute("optsize")
        super()._optimize_final_module()


def teach(
    name: Callable[..., Any],
    body: Callable[..., Any],
    options: Mapping[str, Any],
    is_wanted: Callable[[], bool],
) -> None:
    """Do as `compiler.teach` does, for as long as `is_wanted` says so."""

    @cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        flags = _TARGET.options.parse_as_flags(compiler.Flags(), dict(options))
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        chosen = body.dispatch(kinds[0].instance_class) if hasattr(body, "dispatch") else body
        contexts = _TARGET.typing_context, _TARGET.target_context
        part = _Part(_TARGET.target_context.codegen(), chosen.__name__)
        return compiler.compile_extra(*contexts, chosen, kinds, None, flags, {}, part)

    def signature_of(*given: Any, **named: Any) -> Any:
        if not is_wanted():  # numba cannot unregister a function, but it can be told no match.
            return None
        kinds = parameters.bind(*given, **named).args
        return translated(tuple(map(numba.types.unliteral, kinds))).signature

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    parameters = signature_of.pysig = inspect.signature(body)  # type: ignore[attr-defined]
    type_callable(name)(lambda _: signature_of)
    lower_builtin(name, numba.types.VarArg(numba.types.Any))(emit)


def njit_options(on_compiling: Callable[[], None]) -> dict[str, Any]:
    """Return the keywords that make `numba.njit` compile in this way."""

    class Pipeline(compiler.Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            on_compiling()
            self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            with _collector_paused(), _signatures_remembered():
                return super().compile_extra(function)

    return {"pipeline_class": Pipeline, "no_cfunc_wrapper": True}


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection, which would take a fifth of the compiler's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def _signatures_remembered() -> Iterator[None]:
    """Cache numba's typing of common operators. It would try dozens of overloads for each use."""
    context = _TARGET.typing_context
    resolve = context.resolve_function_type
    remembered = cache(lambda function, kinds: resolve(function, kinds, {}))

    def resolve_quickly(function: Any, kinds: Any, named: Any) -> Any:
        is_common = getattr(function, "typing_key", function) in _COMMON and not named
        return remembered(function, tuple(kinds)) if is_common else resolve(function, kinds, named)

    context.resolve_function_type = resolve_quickly
    try:
        yield
    finally:
        del context.resolve_function_type
