"""The tables [chemicals.NAME.euler]: CompuCell3D's scheme for a chemical on sites, and its sources."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from distcpm.keys.problems import Key
from distcpm.keys.values import Integer, Name, NonNegative, Number, Table


class Uptake(Table):
    rate: NonNegative
    max: NonNegative


class Euler(Table):
    steps: Annotated[Integer, Field(ge=1, le=1_000_000)] = Field(description="Plain Euler steps in one MCS.")
    secretes: Literal["each_step", "first"] = Field(
        default="each_step", description='The four keys below act after "each_step", or once and "first".'
    )
    hold: dict[Name, Number] = Field(
        default={}, description="Type, or `medium`, to the value set at its sites."
    )
    secretion: dict[Name, Number] = Field(
        default={}, description="Type to what each of its sites gains per MCS."
    )
    uptake: dict[Name, Uptake] = Field(
        default={}, description="Type to `{ rate, max }`: each site loses min(rate × c, max) per MCS."
    )
    on_contact: dict[Name, dict[Name, Number]] = Field(
        default={}, description="Type to another type to what a site gains while it touches that one."
    )
    decay: dict[Name, NonNegative] = Field(default={}, description="Type to the rate of decay inside it.")

    def named_types(self) -> Iterator[tuple[Key, str]]:
        for key in ("hold", "secretion", "uptake", "on_contact", "decay"):
            yield from (((key, name), name) for name in getattr(self, key))
        for name, partners in self.on_contact.items():
            yield from ((("on_contact", name, partner), partner) for partner in partners)
