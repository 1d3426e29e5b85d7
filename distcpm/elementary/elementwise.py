"""Makes a function of floats serve numbers, arrays and kernels alike."""

from collections.abc import Callable
from typing import Any

import numpy as np

from distcpm.jit import inline, kernel


class Elementwise:
    """Python runs the function on numbers, and a kernel runs it on arrays, with the same bits."""

    def __init__(self, function: Callable[..., float]) -> None:
        self.nin = function.__code__.co_argcount  # as a ufunc names it
        self._function, self._helper = function, inline(function)
        loop = _loop_over(self._helper, self.nin)
        loop.__name__ = loop.__qualname__ = f"{function.__name__}_of_each"  # the cache goes by the name
        self._loop = kernel(loop)

    @property
    def _numba_type_(self) -> Any:
        return self._helper._numba_type_  # type: ignore[attr-defined]

    def __call__(self, *arguments: Any) -> Any:
        if not any(getattr(each, "ndim", 0) for each in arguments):
            return self._function(*map(float, arguments))
        arrays = np.broadcast_arrays(*arguments) if self.nin > 1 else arguments
        copies = [np.array(each, float, order="C") for each in arrays]
        self._loop(*(each.reshape(-1) for each in copies))
        return copies[0]


def _loop_over(function: Callable[..., float], count: int) -> Callable[..., None]:
    """It overwrites its first argument with the results."""

    def of_one(values: np.ndarray) -> None:
        for i in range(len(values)):
            values[i] = function(values[i])

    def of_two(values: np.ndarray, others: np.ndarray) -> None:
        for i in range(len(values)):
            values[i] = function(values[i], others[i])

    return of_one if count == 1 else of_two
