"""One MCS of all the chemicals: diffusion, cells' exchange, reactions, decay, then sources."""

import math

import numpy as np

from distcpm.chemistry.boundaries import held_surfaces, touching_particles
from distcpm.chemistry.diffusion import diffuse
from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.chemistry.membranes import Membranes
from distcpm.chemistry.reactions import Reactions
from distcpm.chemistry.sources import acts_at, particles_in
from distcpm.fluid.graph import ContactGraph
from distcpm.model import Model
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id

Setting = tuple[str, np.ndarray, np.ndarray | float]  # a ledger entry, slots, and the values to give them


def chemical_columns(model: Model) -> tuple[Column, ...]:
    """What the model's chemicals keep for each body."""
    count = len(model.chemicals)
    column = Column(
        "concentration", "f8", (count,), apart=True, daughters_get=0.5, amount=True, from_owner=True
    )
    return (column,) if count else ()


class Chemicals:
    """A particle's amount is its concentration times the fluid's particle_volume, whatever its size now."""

    def __init__(self, domain: Domain, graph: ContactGraph) -> None:
        self._domain, self._graph = domain, graph
        self._chemicals = list(domain.model.chemicals.values())
        self._membranes = [Membranes(domain, name) for name in domain.model.chemicals]
        self._reactions = Reactions(domain.model)
        self.ledgers = [Ledger() for _ in self._chemicals]

    @property
    def concentrations(self) -> np.ndarray:
        """By chemical and slot."""
        return self._domain.bodies.apart["concentration"] if self._chemicals else np.zeros((0, 0))

    def particles(self) -> np.ndarray:
        """The slots of the fluid particles that this rank owns."""
        owned = self._domain.owned
        return owned[self._domain.bodies.rows["kind"][owned] == FLUID] if self._domain.model.types else owned

    def start(self, seed: int) -> None:
        particles, bodies = self.particles(), self._domain.bodies
        for number, chemical in enumerate(self._chemicals):
            noise = (
                2 * uniform_by_id(stream_for(seed, Purpose.NOISE, number), bodies.rows["id"][particles]) - 1
            )
            values = chemical.initial * (1 + chemical.initial_noise * noise)
            self._set(number, [("initial", particles, values), *self._sources(number, 0, particles)[0]])

    def add_chemotaxis(self, forces: np.ndarray) -> None:
        for membranes, concentrations in zip(self._membranes, self.concentrations, strict=True):
            if membranes.senses:
                membranes.add_chemotaxis(self._graph.cell_edges(), concentrations, forces)

    def advance(self, replicas: Replicas, step: int) -> None:
        domain, particles = self._domain, self.particles()
        concentrations = self.concentrations
        settings = [
            self._transport(number, replicas, step, particles) for number in range(len(self._chemicals))
        ]
        if self._reactions.reacting:
            reacted = self._reactions.react(domain.world, concentrations.take(particles, axis=1), step)
            for number in self._reactions.reacting:
                self._set(number, [("reactions", particles, reacted[number])])
        for number, chemical in enumerate(self._chemicals):
            if chemical.decay:
                remaining = concentrations[number, particles] * math.exp(-chemical.decay)
                self._set(number, [("decay", particles, remaining)])
            self._set(number, settings[number])

    def book(self, entry: str, slots: np.ndarray, sign: int) -> None:
        """Enter all that these owned particles carry, as they come (1) or go (-1)."""
        for ledger, values in zip(self.ledgers if len(slots) else [], self.concentrations, strict=False):
            ledger.units[entry] += sign * exact_sum(values[slots])

    def report(self) -> dict[str, dict[str, float]]:
        domain, particles = self._domain, self.particles()
        volume = domain.model.fluid.particle_volume if domain.model.fluid else 0.0
        return {
            name: ledger.report(domain.world, values[particles], volume)
            for name, ledger, values in zip(
                domain.model.chemicals, self.ledgers, self.concentrations, strict=True
            )
        }

    def _transport(self, number: int, replicas: Replicas, step: int, particles: np.ndarray) -> list[Setting]:
        """Diffusion and cells' exchange. Returns what must be set when the MCS ends."""
        domain, chemical, ledger = self._domain, self._chemicals[number], self.ledgers[number]
        concentrations = self.concentrations[number]
        at_end, throughout = self._sources(number, step, particles)
        edges, values = held_surfaces(domain, chemical, self._graph.solid_edges)
        if chemical.boundary_rule == "particle":
            on_boundary = ("boundaries", *touching_particles(edges, values))
            at_end, throughout = [on_boundary, *at_end], [on_boundary, *throughout]
            edges, values = edges[:0], values[:0]

        def hold() -> None:
            self._set(number, throughout)

        if chemical.diffusivity:
            hold()
            if throughout:  # nothing else has changed the owners' values since the copies got them
                replicas.refresh(concentrations)
            held = np.concatenate([particles[:0], *(slots for _, slots, _ in throughout)])
            diffuse(
                domain, self._graph, replicas, chemical, concentrations, (edges, values), held, hold, ledger
            )
        if self._membranes[number].exchanges:
            self._membranes[number].exchange(self._graph.cell_edges(), concentrations, ledger)
        return at_end

    def _sources(self, number: int, step: int, particles: np.ndarray) -> tuple[list[Setting], list[Setting]]:
        """The sources that show in this step's frame, and those that were held on the way to it."""
        showing, held = [], []
        for source in self._chemicals[number].sources:
            if acts_at(source, step):
                setting: Setting = (
                    "sources",
                    particles_in(self._domain, source, step, particles),
                    source.concentration,
                )
                showing.append(setting)
                if source.hold and step > source.start:
                    held.append(setting)
        return showing, held

    def _set(self, number: int, settings: list[Setting]) -> None:
        for entry, slots, values in settings:
            self.ledgers[number].assign(entry, self.concentrations[number], slots, values)
