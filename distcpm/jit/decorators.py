"""The marks on compiled functions, and the compiler's flags."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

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


def announce_compilation(announce: Callable[[], None]) -> None:
    """Have `announce` called once, when a kernel is next missing from the cache."""
    _announcements[:] = [announce]


class _Deferred:
    """Stands for numba's object, in Python and in kernels, and makes it on first use."""

    def __init__(self, function: Callable[..., Any], make: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._make = function, make

    @cached_property
    def compiled(self) -> Any:
        return self._make(self._function)

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        compiled = self.compiled  # an intrinsic registers itself when it is made
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def _announce() -> None:
    while _announcements:
        _announcements.pop()()


def _as_kernel(function: Any) -> Any:
    import numba

    from distcpm.jit.cache import Cache

    dispatcher = numba.njit(**FLAGS)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = Cache(function, _announce)
    return dispatcher


def _as_helper(function: Any) -> Any:
    import numba

    dispatcher = numba.njit(**INLINE_FLAGS)(function)
    if not numba.config.DISABLE_JIT:
        # numba would compile it anew, with all that it calls, for each constant that it is given.
        template_for = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, keywords: template_for(
            tuple(map(numba.types.unliteral, types)), keywords
        )
    return dispatcher


def _as_intrinsic(function: Any) -> Any:
    from numba import extending

    return extending.intrinsic(function)
