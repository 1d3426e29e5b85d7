"""Length: H = lambda (length - target)^2, where the length is that of the ellipse with the cell's spread.

With w the largest eigenvalue of the covariance of its sites, that is 4 sqrt(w) in 2D and 2 sqrt(5 w) in 3D.
In 3D the smallest gives a width in the same way, which may have a target too.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.problems import Problem
from distcpm.keys.values import NonNegative, Table
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, from_anchor, unwrapped
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice, Triple

_NO_TARGET = -1.0
Spread = tuple[float, float, float, float, float, float]  # aa, bb, cc, ab, ac, bc


class TypeKeys(Table):
    target_length: NonNegative | None = Field(default=None, description="The preferred length, in sites.")
    target_width: NonNegative | None = Field(
        default=None, description="In 3D, the preferred length of the shortest axis. Default: free."
    )
    lambda_length: NonNegative = Field(
        default=0.0, description="λ in λ (length − target)², and for the width."
    )

    @model_validator(mode="after")
    def _needs_a_target(self) -> Self:
        if self.lambda_length and self.target_length is None:
            raise Problem(("lambda_length",), "needs a target_length beside it.", self.lambda_length)
        return self


class ModelKeys(Table):
    @model_validator(mode="after")
    def _check_widths(self: Any) -> Any:
        for name, cell in self.types.items():
            if cell.target_width is not None and self.dim == 2:
                complaint = "is for 3D. In 2D the width follows from the length and the volume."
                raise Problem(("types", name, "target_width"), complaint, cell.target_width)
        return self


@inline
def _covariance(body: Body, anchor: Triple, arm: Triple, sign: int, i: int, j: int) -> float:
    """Once the body has gained (1) or lost (-1) the site at `arm`. Exact up to the last division."""
    first, second, volume = body.offset[i], body.offset[j], body.volume
    products = body.second_moments[i if i == j else i + j + 2]
    products -= anchor[i] * second + anchor[j] * first + volume * anchor[i] * anchor[j]
    products += sign * arm[i] * arm[j]
    first, second, volume = first + sign * arm[i], second + sign * arm[j], volume + sign
    return (products * volume - first * second) / (volume * volume)


@inline
def _third_of_angle(cosine: float) -> float:
    """cos(acos(cosine) / 3), by Newton's method, which gives the same bits on every processor."""
    wanted = math.sqrt(max(1 + cosine, 0.0))
    above_half = wanted * (0.408 - 0.039 * wanted)
    for _ in range(2):
        root = math.sqrt(6 + 4 * above_half)
        above_half -= (above_half * root - wanted) * root / (6 + 6 * above_half)
    return 0.5 + above_half


@inline
def _extreme_eigenvalues(spread: Spread) -> tuple[float, float]:
    aa, bb, cc, ab, ac, bc = spread
    mean = (aa + bb + cc) / 3
    aa, bb, cc = aa - mean, bb - mean, cc - mean
    scale = math.sqrt((aa * aa + bb * bb + cc * cc) / 6 + (ab * ab + ac * ac + bc * bc) / 3)
    determinant = aa * (bb * cc - bc * bc) - ab * (ab * cc - bc * ac) + ac * (ab * bc - bb * ac)
    cosine = determinant / max(2 * scale * scale * scale, 1e-300)
    return mean + 2 * scale * _third_of_angle(cosine), max(mean - 2 * scale * _third_of_angle(-cosine), 0.0)


class Length(NamedTuple):
    strengths: np.ndarray  # by kind
    lengths: np.ndarray
    widths: np.ndarray

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        kind = side.word >> SLOT_BITS
        if self.strengths[kind] == 0 or min(body.volume, body.volume + side.volume_change) <= 0:
            return 0.0
        arm, change = from_anchor(lattice, body, copy.place), 0.0
        for is_after in range(2):
            misfit = _misfit(
                lattice, body, arm, side.volume_change * is_after, self.lengths[kind], self.widths[kind]
            )
            change += misfit if is_after else -misfit
        return self.strengths[kind] * change

    @inline
    def count_site(self, body: Body, position: Triple, sign: int) -> None:
        a, b, c = position
        for entry, product in enumerate((a * a, b * b, c * c, a * b, a * c, b * c)):
            body.second_moments[entry] += sign * product


@inline
def _misfit(lattice: Lattice, body: Body, arm: Triple, sign: int, length: float, width: float) -> float:
    anchor = unwrapped(lattice, body, (0, 0, 0))
    aa, cc = _covariance(body, anchor, arm, sign, 0, 0), _covariance(body, anchor, arm, sign, 2, 2)
    ac = _covariance(body, anchor, arm, sign, 0, 2)
    if lattice.row_stride == 0:
        excess = math.sqrt(8 * (aa + cc + math.sqrt((aa - cc) * (aa - cc) + 4 * ac * ac))) - length
        return excess * excess
    bb, ab = _covariance(body, anchor, arm, sign, 1, 1), _covariance(body, anchor, arm, sign, 0, 1)
    largest, smallest = _extreme_eigenvalues((aa, bb, cc, ab, ac, _covariance(body, anchor, arm, sign, 1, 2)))
    along, across = math.sqrt(20 * largest) - length, math.sqrt(20 * smallest) - width
    return along * along + across * across * (width != _NO_TARGET)


def _prepare(setup: Setup) -> Length:
    kinds = setup.kinds
    return Length(
        kinds.table("lambda_length"), kinds.table("target_length"), kinds.table("target_width", _NO_TARGET)
    )


TERM = Term(
    name="length",
    is_used=lambda setup: setup.by_kind("lambda_length").any(),
    prepare=_prepare,
    keys={"types": TypeKeys, "top": ModelKeys},
    columns=(Column("second_moments", "i8", (6,), counted=True),),
)
