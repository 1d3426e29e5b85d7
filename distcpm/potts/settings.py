"""The keys of the table [potts]."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from distcpm.keys.values import LONGEST_AXIS, Integer, NonNegative, Table

_Order = Annotated[Integer, Field(ge=1, le=4)]


class Potts(Table):
    copy_order: _Order = Field(
        default=1,
        description="Neighbours that may be copied: orders 1 to 4 are 6, 18, 26, 32 (2D: 4, 8, 12, 20).",
    )
    contact_order: _Order = Field(default=3, description="Neighbours that count for contact energy.")
    surface_order: _Order = Field(default=3, description="Neighbours that count for surface.")
    connected: StrictBool = Field(default=True, description="Refuse copies that would split a cell locally.")
    update: Literal["layers", "sequential"] = Field(
        default="layers",
        description='"layers", or "sequential": plain random order on one rank, the reference.',
    )
    proposal: Literal["any", "unlike"] = Field(
        default="any", description='Copy from "any" neighbour, or only from an "unlike" one, as in the paper.'
    )
    attempts_per_site: Annotated[NonNegative, Field(le=100)] = Field(
        default=1.0, description="Copy attempts per site in one MCS. With 0, no cell moves."
    )
    ties: Literal["accept", "half"] = Field(
        default="accept",
        description='At temperature 0, "accept" the copies that cost nothing, or "half" of them.',
    )
    max_ranks: Annotated[Integer, Field(ge=1, le=LONGEST_AXIS)] = Field(
        default=16, description="The ranks that the layers are planned for. It changes the random stream."
    )
    rounds: Annotated[Integer, Field(ge=1, le=1024)] | None = Field(
        default=None, description="Rounds of layer phases in one MCS, up to 1024. Default: automatic."
    )
