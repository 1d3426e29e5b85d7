"""Calling the energy terms from kernels, without knowing which there are.

`terms` is a tuple of named tuples, each with some of the methods that `energy/term.py` describes. A kernel is
compiled for the terms that it is given, so the others cost it nothing.
"""

from functools import reduce
from typing import Any

import numpy as np

from distcpm.jit import inline, intrinsic
from distcpm.potts.columns import Body
from distcpm.potts.copy import Copy, Side, unwrapped
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, write_site

Terms = tuple[Any, ...]


@intrinsic
def _call_each(typer: Any, terms: Any, method: Any, arguments: Any) -> Any:
    """Call the named method of each term that has it. Returns the sum of the numbers that they give."""
    from numba import types
    from numba.core import cgutils

    if not isinstance(method, types.StringLiteral):
        return None  # numba then asks again, with the name as a constant
    calls = []
    for number, term in enumerate(terms):
        if function := getattr(term.instance_class, method.literal_value, None):
            kind = typer.resolve_value_type(function)
            calls.append((number, kind, typer.resolve_function_type(kind, (term, *arguments), {})))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, results = cgutils.unpack_tuple(builder, values[2]), []
        for number, kind, call in calls:
            result = context.get_function(kind, call)(
                builder, [builder.extract_value(values[0], number), *given]
            )
            if call.return_type != types.none:
                results.append(context.cast(builder, result, call.return_type, types.float64))
        # In pairs, so that the processor can overlap the terms.
        while len(results) > 1:
            results = [reduce(builder.fadd, results[i : i + 2]) for i in range(0, len(results), 2)]
        return results[0] if results else context.get_constant(types.float64, 0.0)

    return types.float64(terms, method, arguments), generate


@intrinsic
def reads_surfaces(typer: Any, terms: Any) -> Any:
    """Whether any term needs the sides' `surface_change`. Known when the kernel is compiled."""
    from numba import types

    needed = any("reads_surface" in term.fields for term in terms)
    return types.boolean(terms), lambda context, *_: context.get_constant(types.boolean, needed)


@inline
def _side_change(lattice: Lattice, rows: np.ndarray, terms: Terms, copy: Copy, side: Side) -> float:
    return _call_each(terms, "body_change", (lattice, rows[side.word & SLOT_MASK], side, copy))


@inline
def energy_change(lattice: Lattice, rows: np.ndarray, terms: Terms, copy: Copy) -> float:
    """ΔH of the copy."""
    return (
        _call_each(terms, "copy_change", (lattice, rows, copy))
        + _side_change(lattice, rows, terms, copy, copy.loser)
        + _side_change(lattice, rows, terms, copy, copy.gainer)
    )


@inline
def warming(terms: Terms, copy: Copy) -> float:
    """How far the copy's temperature lies above the model's."""
    return _call_each(terms, "warming", (copy,))


@inline
def is_forbidden(lattice: Lattice, rows: np.ndarray, terms: Terms, copy: Copy) -> bool:
    return _call_each(terms, "forbids", (lattice, rows, copy)) > 0


@inline
def note_copy(lattice: Lattice, rows: np.ndarray, terms: Terms, copy: Copy) -> None:
    _call_each(terms, "note_copy", (lattice, rows, copy))


@inline
def set_site(lattice: Lattice, terms: Terms, place: Triple, word: int) -> None:
    """Write the result of a copy, made on this rank or another, and tell the terms."""
    write_site(lattice, place[0], place[1], place[2], word)
    _call_each(terms, "note_site", (lattice, place, word))


@inline
def count_site(lattice: Lattice, terms: Terms, body: Body, arm: Triple, sign: int) -> None:
    """Tell the terms that the body has gained (1) or lost (-1) the site at `arm` from its anchor."""
    _call_each(terms, "count_site", (body, unwrapped(lattice, body, arm), sign))
