"""What a chemical's sources do in an MCS, and what it starts from."""

import warnings

import numpy as np

from distcpm.chemistry.transport import Exchange, Held, Space
from distcpm.errors import InputError, ModelWarning
from distcpm.keys.problems import dotted
from distcpm.keys.values import AXES
from distcpm.model import Source
from distcpm.model.readers.site_values import open_values
from distcpm.model.schema.expressions import parse
from distcpm.model.schema.regions import PointSource
from distcpm.parallel.domain import Domain
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id


def acts_at(source: Source, step: int) -> bool:
    """Whether it shows in this step's frame. A rate acts on the way there."""
    if step < source.start + (source.rate is not None) or (source.stop is not None and step > source.stop):
        return False
    repeats = bool(source.every and (step - source.start) % source.every == 0)
    return source.hold or source.rate is not None or step == source.start or repeats


class Sources:
    """Of one chemical. Every method is collective."""

    def __init__(self, domain: Domain, space: Space, number: int, admitted: np.ndarray) -> None:
        """`admitted` marks the kinds that it can enter."""
        self._domain, self._space, self._number, self._admitted = domain, space, number, admitted
        self._name, self._chemical = list(domain.model.chemicals.items())[number]
        self._reported: set[int] = set()

    def initial(self, seed: int) -> Held:
        chemical, model, nodes = self._chemical, self._domain.model, self._space.nodes_of(self._admitted)
        if not (isinstance(chemical.initial, str) or chemical.initial_file or chemical.initial_noise):
            return Held("initial", nodes, chemical.initial)
        places, keys = self._space.places(nodes)
        known = dict(zip(AXES, places.T, strict=False))
        if chemical.initial_file:
            sites = np.floor(places).astype(np.int64) % model.lattice.shape
            image = open_values(chemical.initial_file, model.lattice.shape, model.lattice.periodic)
            known["image"] = image.at(list(sites.T))
        formula = chemical.initial or ("image" if chemical.initial_file else 0.0)
        values = parse(formula, [*known, *model.parameters]).evaluate(known | model.parameters) + np.zeros(
            len(nodes)
        )

        def check() -> None:
            for first in np.flatnonzero(~np.isfinite(values))[:1]:
                raise InputError(
                    f"{dotted(('chemicals', self._name, 'initial'))} is {values[first]} at "
                    f"{places[first].round(1).tolist()}. It must be finite."
                )

        self._domain.world.agree(check)
        noise = 2 * uniform_by_id(stream_for(seed, Purpose.NOISE, self._number), keys) - 1
        return Held("initial", nodes, values * (1 + chemical.initial_noise * noise))

    def at(self, step: int) -> tuple[list[Held], list[Held], list[Exchange]]:
        """What shows in this step's frame; and what is held, and released, on the way to it."""
        showing, held, released = [], [], []
        for number, source in enumerate(self._chemical.sources):
            if not acts_at(source, step):
                continue
            nodes, volume = self._nodes_of(number, source, step)
            if source.concentration is not None:
                showing.append(Held("sources", nodes, source.concentration))
                held += showing[-1:] if source.hold and step > source.start else []
            elif source.rate and volume:
                shares = 1 if self._space.capacities is None else self._space.capacities[nodes]
                released.append(Exchange("sources", nodes, 0.0, source.rate / volume * shares))
        return showing, held, released

    def _nodes_of(self, number: int, source: Source, step: int) -> tuple[np.ndarray, float]:
        """And their volume, on all ranks."""
        shift = np.multiply(source.velocity, step - source.start)
        nodes = self._space.nodes_in(source, shift, self._admitted)
        volume = self._volume_of(nodes)
        bounds = np.array(source.bounds(self._domain.model.lattice))
        if not volume and source.rate and np.isfinite(bounds).all():  # it may lie between particles' centres
            middle = PointSource(at=tuple(bounds.mean(axis=1)), rate=source.rate)
            volume = self._volume_of(nodes := self._space.nodes_in(middle, shift, self._admitted))
        has_left = (
            not (bounds[:, 1] + shift > 0).all()
            or not (bounds[:, 0] + shift < self._domain.model.lattice.shape).all()
        )
        if not volume and number not in self._reported and not (has_left and step > source.start):
            self._reported.add(number)
            if self._domain.world.rank == 0:
                warnings.warn(
                    f"At step {step}, {dotted(('chemicals', self._name, 'sources', number))} sets nothing: "
                    "it lies in cells that the chemical cannot enter, or holds no particle's centre. Move it "
                    "or enlarge it. A "
                    'shape = "point", or a source with a `rate`, needs no centre.',
                    ModelWarning,
                    stacklevel=2,
                )
        return nodes, volume

    def _volume_of(self, nodes: np.ndarray) -> float:
        capacities = self._space.capacities
        parts = (
            len(nodes) << 24
            if capacities is None
            else np.rint(capacities[nodes] * 2**24).astype(np.int64).sum()
        )
        return float(self._domain.world.sum(parts)[0] / 2**24 * self._space.volume)
