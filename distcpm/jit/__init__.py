"""How kernels are compiled. numba loads only when one is first called, so any file may define them."""

from distcpm.jit.decorators import (
    announce_compilation,
    inline,
    inline_or_python,
    intrinsic,
    intrinsic_or_python,
    kernel,
)

__all__ = ["announce_compilation", "inline", "inline_or_python", "intrinsic", "intrinsic_or_python", "kernel"]
