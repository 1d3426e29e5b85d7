"""What a case found."""

from dataclasses import dataclass
from typing import Literal

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Check:
    label: str
    value: float
    limit: float | None = None  # on the value's size. None: shown, but not judged.
    paper: str = ""  # what the paper reports
    unit: Literal["%", "signed %", "sites²/MCS", "sites/MCS"] = "%"  # percentages are held as fractions

    @property
    def missed(self) -> bool:
        return self.limit is not None and not abs(self.value) < self.limit  # so NaN misses

    @property
    def verdict(self) -> str:
        return "shown" if self.limit is None else "MISS" if self.missed else "pass"

    @property
    def value_text(self) -> str:
        if self.unit.endswith("%"):
            return f"{self.value:.2%}" if self.unit == "%" else f"{self.value:+.2%}"
        return f"{self.value:.2g} {self.unit}"

    @property
    def limit_text(self) -> str:
        if self.limit is None:
            return ""
        return f"{100 * self.limit:g}%" if self.unit.endswith("%") else f"{self.limit:g}"

    def __str__(self) -> str:
        limit = f" (limit {self.limit_text})" if self.limit_text else ""
        return f"{self.verdict:5}  {self.label}: {self.value_text}{limit}"


@dataclass(frozen=True)
class Outcome:
    title: str
    reference: str  # what the simulation is compared with, and how
    checks: list[Check]
    figure: Figure

    @property
    def passed(self) -> bool:
        """Whether something was judged, and nothing missed."""
        return {check.verdict for check in self.checks} - {"shown"} == {"pass"}
