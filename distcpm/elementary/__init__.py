"""Elementary functions that give the same bits on every processor.

numpy and the C library choose their code by the processor, and the choices round differently. These use only
operations whose result IEEE 754 fixes. They take numbers or arrays, and numbers inside kernels. They are
within 4 ulp, and give inf or NaN where numpy does, but silently. Only arrays make them load numba.
"""

from distcpm.elementary.exponential import cosh, exp, expm1, log, log10, power, sinh, tanh
from distcpm.elementary.floats import square
from distcpm.elementary.trigonometric import acos, asin, atan, atan2, cos, sin, tan

__all__ = [
    "acos", "asin", "atan", "atan2", "cos", "cosh", "exp", "expm1", "log", "log10", "power", "sin", "sinh",
    "square", "tan", "tanh",
]  # fmt: skip
