"""A progress bar on a terminal or in a notebook; plain periodic lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from distcpm.console import print_line

SECONDS_BETWEEN_LINES = 60.0


class LogLines:
    """Prints a line at each tenth of the way, and at least once a minute."""

    def __init__(self, first: int, last: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._first, self._last, self._clock = first, last, clock
        self._started = self._printed = clock()
        self._tenth = 0

    def __call__(self, step: int) -> None:
        now, done = self._clock(), step - self._first
        tenth = 10 * done // (self._last - self._first)
        if tenth == self._tenth and now - self._printed < SECONDS_BETWEEN_LINES:
            return
        self._tenth, self._printed = tenth, now
        pace = (now - self._started) / done
        print_line(
            f"step {step}/{self._last}  {100 * step // self._last}%  {1000 * pace:.1f} ms/step  "
            f"elapsed {tqdm.format_interval(now - self._started)}  "
            f"left {tqdm.format_interval(pace * (self._last - step))}",
            sys.stderr,
        )


def _in_notebook() -> bool:
    """Or in another Jupyter console. All redraw a line of text, whereas a widget needs an extension."""
    return type(sys.stdout).__module__.startswith("ipykernel.")


@contextmanager
def progress(first: int, last: int, visible: bool) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each step that is finished."""
    if not visible or first == last:
        yield lambda _step: None
    elif sys.stderr.isatty() or _in_notebook():
        stream = sys.stdout if _in_notebook() else sys.stderr  # a notebook paints stderr red
        with tqdm(
            initial=first, total=last, unit="step", dynamic_ncols=not _in_notebook(), file=stream
        ) as bar:
            yield lambda step: bar.update(step - bar.n)
    else:
        yield LogLines(first, last)
