"""Text that holds users' names, which matplotlib must show as typed."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_LABEL = 32


def shown(name: str) -> str:
    """A name that fits in a label. A letter that the font lacks is spelt as its code, not as an empty box."""
    letters = _letters_of(font_manager.findfont(font_manager.FontProperties()))
    text = "".join(letter if ord(letter) in letters else f"<U+{ord(letter):04X}>" for letter in name)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half + 1 :]}"


@cache
def _letters_of(font: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(font).get_charmap())


def set_title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=11, **LITERAL)


def add_legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> Legend:
    # The names go in afterwards, because matplotlib hides an entry that starts with an underscore.
    legend = ax.legend(handles, ["name"] * len(handles), frameon=False, fontsize=9, **options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=shown(name), **LITERAL)
    return legend


def add_side_legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str], title: str = "") -> None:
    """Beside a chart, where it hides no curve."""
    add_legend(ax, handles, names, loc="upper left", bbox_to_anchor=(1, 1), title=title, title_fontsize=9)
