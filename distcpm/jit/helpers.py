"""Compiling a helper only as far as a kernel needs it.

numba would optimise each one with all that it calls, and make machine code of it that is never run. The
kernel into which it is inlined does both anyway.
"""

from typing import Any

from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _stand_in(library: _Library, *_: Any) -> Any:
    """numba files a function under its machine code. Any built-in function serves, if it is no other's."""
    library.finalize()
    return library.__sizeof__


class HelperCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=_stand_in)
        self.state.library = _Library(self.state.targetctx.codegen(), "helper")
