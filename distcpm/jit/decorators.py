"""The marks on compiled functions, and the compiler's flags."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from distcpm.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: results are the same bits on every processor. Without numba's runtime a kernel cannot
# allocate, and passing tuples of arrays to its helpers counts no references.
FLAGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINE_FLAGS = {"forceinline": True, "no_cpython_wrapper": True, **FLAGS}
_announcements: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cast(Function, _Deferred(function, _as_kernel))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(Function, _Deferred(function, _as_helper))


def intrinsic(function: Callable[..., Any]) -> Any:
    """numba's `intrinsic`: the function returns a signature, and a generator of LLVM's code."""
    return _Deferred(function, _as_intrinsic)


def inline_or_python(function: Function) -> Function:
    """As `inline`, but Python may call it too, and then runs it uncompiled."""
    return cast(Function, _Deferred(function, _as_helper, function))


def intrinsic_or_python(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """As `intrinsic`, with a function that does the same when Python calls it."""
    return lambda function: _Deferred(function, _as_intrinsic, in_python)


def announce_compilation(announce: Callable[[], None]) -> None:
    """Have `announce` called once, when a kernel is next missing from the cache."""
    _announcements[:] = [announce]


class _Deferred:
    """Stands for numba's object, in Python and in kernels, and makes it on first use."""

    def __init__(
        self, function: Callable[..., Any], make: Callable[[Any], Any], in_python: Any = None
    ) -> None:
        update_wrapper(self, function)
        self._function, self._make, self._in_python = function, make, in_python

    @cached_property
    def compiled(self) -> Any:
        from numba.core import config

        if config.DISABLE_JIT:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but distcpm's kernels use machine instructions that Python "
                "cannot run. Unset it, or set it to 0."
            )
        return self._make(self._function)

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        compiled = self.compiled  # an intrinsic registers itself when it is made
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(compiled)

    def __call__(self, *arguments: Any) -> Any:
        return (self._in_python or self.compiled)(*arguments)


def _announce() -> None:
    while _announcements:
        _announcements.pop()()


def _as_kernel(function: Any) -> Any:
    import numba

    from distcpm.jit.cache import Cache

    dispatcher = numba.njit(nogil=True, **FLAGS)(function)
    dispatcher._cache = Cache(function, _announce)
    dispatcher.compile = _without_collecting_garbage()(dispatcher.compile)
    return dispatcher


@contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    """The collector would take a tenth of the compiler's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _as_helper(function: Any) -> Any:
    import numba

    from distcpm.jit.helpers import HelperCompiler

    dispatcher = numba.njit(pipeline_class=HelperCompiler, **INLINE_FLAGS)(function)
    # numba would compile it anew, with all that it calls, for each constant that it is given.
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, keywords: template_for(
        tuple(map(numba.types.unliteral, types)), keywords
    )
    return dispatcher


def _as_intrinsic(function: Any) -> Any:
    from numba import extending

    return extending.intrinsic(function)
