"""The entries of [[bonds]]: springs that tie cells to walls and to each other."""

from typing import Annotated

from pydantic import Field

from distcpm.keys.values import Integer, Name, NonNegative, Positive, Table


class Bond(Table):
    between: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)] = Field(
        description='A cell type, and a cell type, "wall" or a closed edge (`x_min` to `z_max`).'
    )
    on_rate: NonNegative = Field(
        description="Bonds formed per MCS by each face of the cell that is in reach."
    )
    stiffness: Positive = Field(description="A bond's force per site of stretch.")
    off_rate: NonNegative = Field(default=0.0, description="The rate per MCS at which a slack bond breaks.")
    bell_force: Positive | None = Field(
        default=None, description="The load that makes it break e times as fast. Default: load has no effect."
    )
    reach: Annotated[Integer, Field(ge=0, le=32)] = Field(
        default=3, description="The most sites of fluid or medium across which a bond forms."
    )
    max_per_cell: Annotated[Integer, Field(ge=1, le=10_000)] = Field(
        default=20, description="The most of these bonds that a cell has at once."
    )
