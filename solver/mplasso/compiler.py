"""Compile functions with numba, keep their machine code on disk, and tell a person why they wait.

`quick_compiler.py` is tried first. It patches numba's internals, which any release may change, so
if it fails in any way the process goes on with numba's public interface alone.
"""

import logging
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numba
from numba.extending import overload

log = logging.getLogger("mplasso")


class _Callee(NamedTuple):
    name: Callable[..., Any]
    body: Callable[..., Any]
    options: Mapping[str, Any]


class _Compiler:
    """Compiles in the quick way until that fails. `misfit` then says how it failed."""

    def __init__(self) -> None:
        self.misfit: str | None = None
        self._callees, self._lock = list[_Callee](), threading.Lock()
        self._is_kept, self._has_announced = True, False

    def teach(
        self, name: Callable[..., Any], body: Callable[..., Any], options: Mapping[str, Any]
    ) -> None:
        """Let compiled code call `name`, which then runs `body`.

        A `functools.singledispatch` body is chosen by its first argument's class, while compiling.
        """
        with self._lock:
            self._callees.append(callee := _Callee(name, body, options))
            if self.misfit:
                self._teach_plainly(callee)
                return
        try:
            from mplasso import quick_compiler

            quick_compiler.teach(*callee, lambda: not self.misfit)
        except Exception as error:
            self._fall_back(error)

    def compiled(
        self,
        function: Callable[..., Any],
        options: Mapping[str, Any],
        signature: tuple[Any, ...] | None = None,
    ) -> Callable[..., Any]:
        """Make a function that Python calls.

        With a `signature` it is compiled now, and raises TypeError for other types. Without one it
        is compiled for each set of types that it is called with.
        """
        if signature is None:
            return self._for_any_types(function, options)
        if not self.misfit:
            try:
                return _for_signature(self._dispatcher(function, options), signature)
            except Exception as error:
                self._fall_back(error)
        return _for_signature(self._dispatcher(function, options), signature)

    def _for_any_types(
        self, function: Callable[..., Any], options: Mapping[str, Any]
    ) -> Callable[..., Any]:
        dispatchers = dict[str | None, Any]()

        def call(*arguments: Any) -> Any:
            dispatcher = dispatchers.get(misfit := self.misfit)
            try:
                if dispatcher is None:
                    dispatcher = dispatchers[misfit] = self._dispatcher(function, options)
                return dispatcher(*arguments)
            except Exception as error:
                has_run = dispatcher and (*map(numba.typeof, arguments),) in dispatcher.signatures
                if misfit or has_run:
                    raise
                self._fall_back(error)
            return call(*arguments)

        return call

    def _dispatcher(self, function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
        if not self.misfit:
            from mplasso import quick_compiler

            options = {**options, **quick_compiler.njit_options(self._announce)}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder is writable.
            self._is_kept = False
            return numba.njit(**options)(function)

    def _fall_back(self, error: Exception) -> None:
        with self._lock:
            if not self.misfit:
                for callee in self._callees:
                    self._teach_plainly(callee)
                self.misfit, self._has_announced = type(error).__name__, False

    def _teach_plainly(self, callee: _Callee) -> None:
        name, body, options = callee

        def implementation(*kinds: Any, **_: Any) -> Any:
            self._announce()
            return body.dispatch(kinds[0].instance_class) if hasattr(body, "dispatch") else body

        overload(name, jit_options=dict(options), strict=False)(implementation)

    def _announce(self) -> None:
        if self._has_announced:
            return
        self._has_announced = True
        how_long = (
            f"a minute or so, since the quick way does not fit numba {numba.__version__} "
            f"({self.misfit})"
            if self.misfit
            else "some seconds"
        )
        how_often = (
            "It happens once: the result is kept for later runs."
            if self._is_kept
            else "For it to happen only once, set NUMBA_CACHE_DIR to a folder that can be written."
        )
        log.warning("Compiling for this processor, which takes %s. %s", how_long, how_often)


def _for_signature(dispatcher: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    result: Callable[..., Any] = dispatcher
    return result


_COMPILER = _Compiler()  # numba's own registries are one to a process too.
teach, compiled = _COMPILER.teach, _COMPILER.compiled
