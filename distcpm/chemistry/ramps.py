"""A stage's reactions as Newton's method needs them: with a straight ramp through a concentration of 0.

An iterate may fall below 0, where a saturating uptake has a pole and a root has no value. And a rate such as
`-k * (c > 0)` has no backward step at all without the ramp. For the same reason, any other switch becomes a
steep ramp too.
"""

import numpy as np

from distcpm.chemistry.reactions import LEAST_NUDGED, NUDGE, Kinetics
from distcpm.chemistry.stage import Stage

_WIDTH = 1e-9  # of the ramp, over the chemical's scale
# A switch's ramp is this part of the concentration wide, or of this part of its scale. Newton's method fails
# on much steeper ones.
_STEP = 2.0**-10
_BISECTIONS = 28


class Ramps:
    """Values are indexed [chemical, node], with a row for each of the stage's transports."""

    def __init__(self, stage: Stage) -> None:
        self._stage, (self._scales, is_signless) = stage, stage.limits()
        self.is_signless, levels = is_signless > 0, np.zeros(len(is_signless))
        if stage.groups:  # a chemical that is 0 so far will be as large as its boundaries
            for number, transport in stage.transports.items():
                drawn_to = np.abs(transport.exchanges.levels)
                levels[number] = drawn_to[np.isfinite(drawn_to)].max(initial=0)
            self._scales = np.where(
                self._scales < _WIDTH * (levels := stage.world.max(levels)), levels, self._scales
            )

    def rates(self, values: np.ndarray) -> list[np.ndarray]:
        """Return for each group the rates of the chemicals that react in it, by node."""
        return [self._change(group[0], self.values_in(values, *group)) for group in self._stage.groups]

    def slopes(self, values: np.ndarray, rates: list[np.ndarray]) -> list[np.ndarray]:
        """Return for each group the slopes of those rates, by cause, effect and node."""
        found = []
        for (kinetics, nodes), rate in zip(self._stage.groups, rates, strict=True):
            own, slopes = self.values_in(values, kinetics, nodes), np.empty((len(rate), *rate.shape))
            for cause, number in enumerate(kinetics.numbers[: len(rate)]):
                before = own[cause].copy()
                own[cause] += NUDGE * (np.abs(before) + LEAST_NUDGED * self._scales[number])
                slopes[cause] = (self._change(kinetics, own) - rate) / (own[cause] - before)
                own[cause] = before
            found.append(slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes, posinf=0, neginf=0))
        return found

    def shortfalls(self, values: np.ndarray) -> np.ndarray:
        """Return how far each chemical lies below 0, unless something consumes it at 0. Collective."""
        stage, numbers = self._stage, list(self._stage.transports)
        depths = stage.world.max([-stage.space.extremes(row)[0] for row in values])
        depths *= self.is_signless[numbers]
        if depths.any() and stage.groups:
            is_consumed = np.zeros(len(values))
            for kinetics, nodes in stage.groups:
                own, reacting = self.values_in(values, kinetics, nodes), len(kinetics.rates)
                below = (own < 0) & self.is_signless[kinetics.numbers, None]
                passes = (below & (kinetics.change(np.where(below, 0, own)) < 0)).any(axis=1)
                is_consumed[[stage.rows[each] for each in kinetics.numbers[:reacting]]] += passes[:reacting]
            depths *= stage.world.max(is_consumed) == 0
        return depths

    def values_in(self, values: np.ndarray, kinetics: Kinetics, nodes: np.ndarray) -> np.ndarray:
        rows, others = self._stage.rows, self._stage.space.values
        return np.stack(
            [(values[rows[each]] if each in rows else others[each]).take(nodes) for each in kinetics.numbers]
        )

    def stop_at_switches(self, values: np.ndarray, change: np.ndarray, slopes: list[np.ndarray]) -> None:
        """Shorten a change at each node where it would leap over a switch, as it would then leap back."""
        for (kinetics, nodes), slope in zip(self._stage.groups, slopes, strict=True):
            for row in self._switching(kinetics):
                own = self._stage.rows[kinetics.numbers[row]]
                start, steps = self.values_in(values, kinetics, nodes), change[own, nodes]
                end = start.copy()
                end[row] += steps
                first, last = self._change(kinetics, start)[row], self._change(kinetics, end)[row]
                leap = np.abs(last - first)
                chosen = (leap > 2 * np.abs(slope[row, row] * steps)) & (leap > 1e-3 * np.abs(first))
                trial, begun, middle = start[:, chosen], start[row, chosen], (first + last)[chosen] / 2
                steps, share, is_rising = steps[chosen], np.full(len(begun), 0.5), (last > first)[chosen]
                for halving in range(2, _BISECTIONS if len(steps) else 0):
                    trial[row] = begun + share * steps
                    is_short = (self._change(kinetics, trial)[row] < middle) == is_rising
                    share = share + np.where(is_short, 1.0, -1.0) / (1 << halving)
                change[own, nodes[chosen]] = share * steps

    def _switching(self, kinetics: Kinetics) -> list[int]:
        """Return the rows of the chemicals whose rates may jump with their own values."""
        pairs = enumerate(zip(kinetics.names, kinetics.rates, strict=False))
        return [row for row, (name, rate) in pairs if not rate.is_smooth and name in rate.names]

    def _joined_up(self, kinetics: Kinetics, values: np.ndarray) -> np.ndarray:
        """Return the rates, taken along straight lines between close concentrations if they may jump."""
        if not (rows := self._switching(kinetics)):
            return kinetics.change(values)
        sizes = np.maximum(np.abs(values), _STEP * self._scales[kinetics.numbers, None])
        steps, corners = np.ldexp(_STEP, np.frexp(sizes)[1] - 1), values.copy()
        for row in rows:
            corners[row] = np.floor(values[row] / steps[row]) * steps[row]
        rates = at_corners = kinetics.change(corners)
        for row in rows:
            raised = corners.copy()
            raised[row] += steps[row]
            rates = rates + (kinetics.change(raised) - at_corners) * (
                (values[row] - corners[row]) / steps[row]
            )
        return rates

    def _change(self, kinetics: Kinetics, values: np.ndarray) -> np.ndarray:
        reacting, rates = len(kinetics.rates), self._joined_up(kinetics, values)
        widths = _WIDTH * self._scales[kinetics.numbers, None]
        is_low = values < np.where(self.is_signless[kinetics.numbers, None], widths, -np.inf)
        is_low[reacting:] = False
        nodes = np.flatnonzero(is_low.any(axis=0))
        if len(nodes):
            chosen, is_low = values[:, nodes], is_low[:, nodes]
            at_zero = self._joined_up(kinetics, np.where(is_low, 0, chosen))
            is_low &= (at_zero >= 0) & np.isfinite(at_zero).all(axis=0)
            zeroed = np.where(is_low, 0, chosen)
            ramped = at_zero = self._joined_up(kinetics, zeroed)
            for row in np.flatnonzero(is_low.any(axis=1)):
                raised = zeroed.copy()
                raised[row, is_low[row]] = widths[row]
                rise = (self._joined_up(kinetics, raised) - at_zero) * (chosen[row] / widths[row])
                ramped = np.where(is_low[row], ramped + rise, ramped)
            rates[:, nodes] = ramped
        return rates[:reacting]
