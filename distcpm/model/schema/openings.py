"""The entries of [[openings]]: parts of closed edges through which fluid enters or leaves."""

from typing import Self

import numpy as np
from pydantic import Field, StrictStr, model_validator

from distcpm.keys.problems import Problem
from distcpm.keys.values import AXES, Formula, Name, NonNegativeFormula, Table, Vector
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.shapes import Box

CONTROLS = ("flow_rate", "speed", "pressure")
TIME_NAMES = ("t", "time", "step")  # all are the number of MCS since step 0


class Opening(Table):
    edge: StrictStr = Field(description="A closed edge, `x_min` to `z_max`.")
    min: Vector = Field(default=(), description="With `max`, a box that holds the open part. Default: all.")
    max: Vector = Field(default=(), description="The box's upper corner, excluded.")
    flow_rate: Formula | None = Field(
        default=None, description="Sites of volume per MCS, inward. Negative draws fluid out."
    )
    speed: Formula | None = Field(default=None, description="The mean speed inward, in sites per MCS.")
    pressure: Formula | None = Field(default=None, description="The pressure at the edge.")
    concentration: dict[Name, NonNegativeFormula] = Field(
        default={}, description="Chemical to its concentration in what enters. Others are 0."
    )
    cells: dict[Name, NonNegativeFormula] = Field(
        default={}, description="Cell type to the number that enter per MCS."
    )

    @property
    def axis(self) -> int:
        return AXES.index(self.edge[0])

    @property
    def control(self) -> str:
        """The one of `CONTROLS` that it gives."""
        return next(key for key in CONTROLS if getattr(self, key) is not None)

    def formulas(self) -> dict[tuple[str, ...], float | str]:
        """All that may follow the time, by key."""
        tables = {"concentration": self.concentration, "cells": self.cells}
        listed: dict[tuple[str, ...], float | str] = {
            (key, name): each for key, table in tables.items() for name, each in table.items()
        }
        return {(self.control,): getattr(self, self.control), **listed}

    def edge_sites(self, lattice: Lattice, stride: int = 1) -> list[np.ndarray]:
        """The block of every so many sites along its edge."""
        block = [np.arange(0, length, stride) for length in lattice.shape]
        block[self.axis] = np.array([lattice.shape[self.axis] - 1 if self.edge.endswith("max") else 0])
        return block

    def covers(self, lattice: Lattice, stride: int = 1) -> np.ndarray:
        """Which of its `edge_sites` lie in its box."""
        return Box(min=self.min, max=self.max).covers(self.edge_sites(lattice, stride), lattice)

    def faces(self, points: np.ndarray, lattice: Lattice) -> np.ndarray:
        """Which of the (n, dim) points lie straight in front of it."""
        on_edge = np.array(points, float)
        on_edge[:, self.axis] = self.edge_sites(lattice)[self.axis][0] + 0.5
        return Box(min=self.min, max=self.max).contains(on_edge, lattice)

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        given = [key for key in CONTROLS if getattr(self, key) is not None]
        if not given:
            raise Problem(
                (), "needs one of flow_rate, speed and pressure. For a free outlet, set pressure = 0."
            )
        if len(given) > 1:
            raise Problem(
                (given[1],), f"excludes {given[0]}; remove one of the two.", getattr(self, given[1])
            )
        return self

    def fitted(self, lattice: Lattice) -> Self:
        try:
            lattice.require_closed_edge("edge", self.edge)
        except Problem as problem:
            raise Problem(("edge",), problem.complaint, self.edge) from None
        box = Box.model_construct(min=self.min, max=self.max).fitted(lattice)
        opening = self.model_copy(update={"min": box.min, "max": box.max})
        if not opening.covers(lattice).any():
            raise Problem(
                (),
                f"the box from {list(box.min)} to {list(box.max)} holds no site along the edge {self.edge}. "
                "Change min and max: they are corners in the whole lattice.",
            )
        return opening
