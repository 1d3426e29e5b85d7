"""What is said of a doubtful quantity, wherever it is written."""

import re
import warnings

from distcpm.errors import ModelWarning
from distcpm.keys.problems import Key, dotted, shown
from distcpm.model.units.quantities import read

NO_DEPTH = "takes the 2D lattice to be one site deep. Give the true depth as units.depth."
SOLUBILITY = (
    "A gas's partial pressure or percentage is no concentration: multiply its pressure by its solubility. "
    "For oxygen in medium at 37 °C, that is about 1.3 µM per mmHg."
)
_HIGHEST_CHANCE = 0.1  # per MCS; only one event fits in an MCS


def warn(key: Key, text: str, remark: str) -> None:
    warnings.warn(f"{dotted(key)} = {shown(text)} {remark}", ModelWarning, stacklevel=2)


def warn_if_too_likely(key: Key, text: str, rate: float) -> None:
    if rate > _HIGHEST_CHANCE:
        warn(key, text, f"is {rate:.3g} per MCS, but only one event fits in each. Lower units.time.")


def likely_slip(text: str, wants_concentration: bool) -> str:
    """A sentence, after a blank, on why this quantity may have the wrong dimension; or ""."""
    if wants_concentration and (
        re.search(r"(?i)hg|torr|%", text) or read(text).powers == read("1 Pa").powers
    ):
        return f" {SOLUBILITY}"
    if found := re.search(r"(?<![^\W\d])[munµμp]m(?![^\W\d])", text, re.IGNORECASE):
        metres, molar = found[0].lower(), found[0][0] + "M"
        if (found[0] == metres) == wants_concentration:
            return f" Mind the case: {metres} is a length, and {molar} a concentration."
    return ""
