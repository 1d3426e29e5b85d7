"""The linear equations of Newton's method, for the change that removes a stage's residuals."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.stage import Stage
from distcpm.grid.gcr import Reduction, reduce_residuals

_STALE = 2.0  # The preconditioner is made anew once a node's sink has changed by this factor.
_QUICK = 3.0  # Chemicals that feed each other this many times in a step are solved for together.
_UNBORN = 1e-6  # of what other chemicals could make of one


class Corrections:
    """Vectors are indexed [chemical, node], with a row for each of the stage's transports. Collective."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._transports = stage, list(stage.transports.values())
        self.threads, self.count = stage.world.threads, stage.space.count * len(self._transports)
        self._shape = stage.space.values[0].shape
        self.sinks: list[np.ndarray | float] = []
        self._prepared: list[np.ndarray | float | None] = [None] * len(self._transports)
        self._islands: list[tuple[Compartments, np.ndarray, np.ndarray] | None] = [None] * len(self._prepared)
        self.local: list[int] = []  # the rows that are only smoothed
        self._joined: list[int] = []  # the rows that are solved for together
        self._solve_joined: Callable[[np.ndarray, np.ndarray], None] | None = None

    def linearise(self, inertia: float, slopes: list[np.ndarray]) -> None:
        """Set the sinks, from 1 / the step's length and each group's slopes by [cause, effect, node]."""
        stage, rows = self._stage, self._stage.rows
        self._inertia, self._couplings = inertia, []
        self.sinks = [inertia + stage.decays[number] for number in stage.transports]
        for (kinetics, nodes), slope in zip(stage.groups, slopes, strict=True):
            for cause, effect in np.ndindex(slope.shape[:2]):
                source, target = rows[kinetics.numbers[cause]], rows[kinetics.numbers[effect]]
                if cause == effect:
                    sinks = self.sinks[target]
                    if not isinstance(sinks, np.ndarray):
                        sinks = self.sinks[target] = np.full(self._shape, sinks)
                    sinks[nodes] -= slope[cause, effect]
                elif kinetics.names[cause] in kinetics.rates[effect].names:
                    weights = 1.0 if stage.space.capacities is None else stage.space.capacities[nodes]
                    self._couplings.append((source, target, nodes, slope[cause, effect] * weights))

    def find(
        self, values: np.ndarray, residuals: np.ndarray, sizes: np.ndarray, factor: float, most: int
    ) -> Reduction:
        """Find the change that shrinks the residuals by a factor, in at most so many iterations.

        `sizes` weigh the chemicals against each other. The residuals become what is left of them.
        """
        self._prepare()
        self._values, self._units = values, np.ldexp(1.0, np.frexp(self._likely(sizes))[1])
        self._sharpened = [
            each.sharpening(row) if each.is_sharpened else None
            for each, row in zip(self._transports, values, strict=True)
        ]
        self._is_first = True
        residuals /= self._units[:, None]
        found = reduce_residuals(self, residuals, factor, most)
        found.change[:] *= self._units[:, None]
        residuals *= self._units[:, None]
        return found

    def estimate(self, residuals: np.ndarray) -> np.ndarray:
        """Return the preconditioner's guess of the change that removes the residuals."""
        self._prepare()
        self._units = np.ones(len(residuals))
        return self.precondition(residuals)

    def _likely(self, sizes: np.ndarray) -> np.ndarray:
        """A chemical that has yet to be made is about as large as what the others make of it in a step."""
        sizes, yields = sizes.copy(), np.zeros((len(sizes), len(sizes)))
        if self._couplings:
            for source, target, nodes, slopes in self._couplings:
                sinks = np.maximum(np.broadcast_to(self.sinks[target], self._shape)[nodes], self._inertia)
                yields[target, source] = max(yields[target, source], np.abs(slopes / sinks).max(initial=0))
            yields = self._stage.world.max(yields)
            for _ in sizes:
                made = (yields * sizes).max(axis=1)
                sizes = np.where(sizes < _UNBORN * made, made, sizes)
        return sizes

    def _quick_loops(self) -> list[int]:
        """Return the rows of the chemicals that feed themselves quickly, by way of others."""
        count = len(self._transports)
        speeds = np.zeros((count, count))
        if not self._couplings:
            return []
        for source, target, _, slopes in self._couplings:
            speeds[target, source] = max(speeds[target, source], np.abs(slopes).max(initial=0))
        # The product round a loop does not depend on the chemicals' units.
        speeds = paths = self._stage.world.max(speeds) / (_QUICK * self._inertia)
        is_quick = np.zeros(count, bool)
        for _ in range(count - 1):
            paths = (paths[:, :, None] * speeds).max(axis=1)
            is_quick |= paths.diagonal() > 1
        return [row for row in np.flatnonzero(is_quick).tolist() if row not in self.local]

    def _prepare(self) -> None:
        # Growth may make a sink negative, which the preconditioner cannot take.
        floored, joined = [np.maximum(each, self._inertia / 4) for each in self.sinks], self._quick_loops()
        if joined or self._joined:
            self._prepared = [None] * len(floored)
        self._joined = joined
        for row, (transport, before, sinks) in enumerate(
            zip(self._transports, self._prepared, floored, strict=True)
        ):
            if before is not None:
                is_stale = np.any((sinks > _STALE * before) | (before > _STALE * sinks))
                if not self._stage.world.max(is_stale)[0]:
                    continue
            self._prepared[row], self._islands[row] = sinks, None
            transport.prepare(sinks, row in joined)
            if row not in joined and (islands := transport.islands()) and islands.are_several():
                marks = (islands.numbers > 0).astype(float)
                for held in transport.held:
                    marks[held.nodes] = 0
                losses = transport.losses(marks.copy(), sinks) * marks
                totals = islands.sums(losses)
                inverses = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0)
                self._islands[row] = islands, marks * inverses[islands.numbers], losses
        if joined:
            self._join()

    def _join(self) -> None:
        joined, numbers = self._joined, list(self._stage.transports)
        gains = np.zeros((len(joined), len(joined), *self._shape))
        for source, target, nodes, slopes in self._couplings:
            if source in joined and target in joined:
                gains[joined.index(target), joined.index(source), nodes] = slopes
        for place, row in enumerate(joined):
            for held in self._transports[row].held:
                gains[place, :, held.nodes] = gains[:, place, held.nodes] = 0
        self._solve_joined = self._stage.space.couple([numbers[row] for row in joined], gains)

    def precondition(self, residuals: np.ndarray) -> np.ndarray:
        """The chemicals take turns, each with the changes of those before it. Joined ones go first."""
        changes, done = np.empty_like(residuals), list(self._joined)
        if done and self._solve_joined:
            units = self._units[done, None]
            self._solve_joined(residuals[done] * units, found := np.empty((len(done), *self._shape)))
            changes[done] = found / units
        for row in (each for each in range(len(residuals)) if each not in self._joined):
            left = residuals[row]
            for source, target, nodes, slopes in self._couplings:
                if source in done and target == row:
                    left = left.copy()
                    left[nodes] += self._pull(source, target, nodes, slopes, changes)
                    self._transports[row].keep_free(left)
            self._precondition(row, left, changes[row])
            done.append(row)
        return changes

    def _precondition(self, row: int, residuals: np.ndarray, out: np.ndarray) -> None:
        """The multigrid does not see a thin barrier, so each island's mean change is found apart."""
        transport, found, sinks = self._transports[row], self._islands[row], self._prepared[row]
        if found is None or sinks is None or row in self.local:
            transport.precondition(residuals, out, row in self.local)
            return
        islands, shares, losses = found
        levels = islands.sums(residuals)[islands.numbers] * shares
        transport.precondition(residuals - levels * losses, out, False)
        # Nothing may seep into an empty chamber, where it might grow.
        is_calm = islands.sums(np.abs(residuals)) == 0
        is_calm[0] = False
        out[is_calm[islands.numbers]] = 0
        out += islands.sums(residuals - transport.losses(out, sinks))[islands.numbers] * shares

    def respond(self, direction: np.ndarray, change: np.ndarray) -> np.ndarray:
        falls = np.empty_like(direction)
        for row, transport in enumerate(self._transports):
            transport.losses(direction[row], self.sinks[row], falls[row])
            if (before := self._sharpened[row]) is not None:  # the limiter is not linear
                unit, values = self._units[row], self._values[row]
                if not self._is_first:
                    before = transport.sharpening(values + unit * change[row])
                after = transport.sharpening(values + unit * (change[row] + direction[row]))
                falls[row] -= (after - before) / unit
        for source, target, nodes, slopes in self._couplings:
            falls[target, nodes] -= self._pull(source, target, nodes, slopes, direction)
        for row, transport in enumerate(self._transports):
            for held in transport.held:
                falls[row, held.nodes] = 0
        self._is_first = False
        return falls

    def _pull(
        self, source: int, target: int, nodes: np.ndarray, slopes: np.ndarray, changes: np.ndarray
    ) -> np.ndarray:
        return slopes * changes[source, nodes] * (self._units[source] / self._units[target])

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        found = self._stage.space.products(lefts, right)
        return found if all(map(math.isfinite, found)) else [math.inf] * len(found)
