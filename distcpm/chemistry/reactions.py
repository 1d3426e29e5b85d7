"""The reactions of a model, grouped by the kinds of node in which the same ones go on."""

from dataclasses import dataclass

import numpy as np

from distcpm.model.schema.expressions import Expression, parse
from distcpm.parallel.domain import Domain

NUDGE, LEAST_NUDGED = 1e-7, 1e-6  # for slopes: of the value, and of its scale


@dataclass(frozen=True)
class Kinetics:
    """Arrays are by chemical of `numbers`, and by node."""

    kinds: np.ndarray  # marks
    numbers: list[int]  # of the chemicals that react, and then of those that are only read
    names: list[str]
    rates: list[Expression]  # of those that react
    parameters: dict[str, float]

    def change(self, values: np.ndarray) -> np.ndarray:
        known, change = (
            {**self.parameters, **dict(zip(self.names, values, strict=True))},
            np.zeros_like(values),
        )
        for row, rate in zip(change, self.rates, strict=False):
            row[:] = rate.evaluate(known)
        return change

    def slopes(self, values: np.ndarray, rates: np.ndarray, scales: np.ndarray, row: int) -> np.ndarray:
        """Of all the `rates`, along one chemical."""
        nudged = values.copy()
        nudged[row] += NUDGE * (np.abs(values[row]) + LEAST_NUDGED * scales[row])
        return (self.change(nudged) - rates) / (nudged[row] - values[row])


def kinetics_of(domain: Domain, admitted: np.ndarray) -> list[Kinetics]:
    """`admitted` marks, by chemical and kind, where each can be."""
    model, names, groups = domain.model, list(domain.model.chemicals), dict[tuple, np.ndarray]()
    for kind in range(domain.kinds.count):
        own = domain.kinds.cell_types[kind].reaction if kind in domain.kinds.cell_types else {}
        texts = [own.get(name, chemical.reaction) for name, chemical in model.chemicals.items()]
        reacting = tuple(
            (number, text) for number, text in enumerate(texts) if text is not None and admitted[number, kind]
        )
        if reacting:
            groups.setdefault(reacting, np.zeros(domain.kinds.count, bool))[kind] = True
    found = []
    for reacting, kinds in groups.items():
        rates, numbers = (
            [parse(text, [*names, *model.parameters]) for _, text in reacting],
            [each for each, _ in reacting],
        )
        numbers += [
            n
            for n, name in enumerate(names)
            if n not in numbers and any(name in rate.names for rate in rates)
        ]
        found.append(Kinetics(kinds, numbers, [names[number] for number in numbers], rates, model.parameters))
    return found
