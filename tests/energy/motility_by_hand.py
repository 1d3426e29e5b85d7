"""ΔH of the terms for motility, straight from their definitions."""

import numpy as np

from tests import brute_force


class ByHand:
    """Follows a simulation whose only copies are made through `copy`."""

    def __init__(self, simulation):
        self.simulation, self.model = simulation, simulation.model
        self.activity, self.shape = np.zeros(self.model.lattice.shape), np.array(self.model.lattice.shape)
        self.period = self.shape * self.model.lattice.periodic

    def advance(self):
        self.simulation.advance()
        self.activity = np.maximum(self.activity - 1, 0)

    def copy(self, site, source):
        cell = self.type_of(self.frame.ids[source])
        self.simulation.apply_copy(site, source)
        self.activity[site] = cell.max_act if cell else 0

    def changes(self, site, source):
        self.frame = self.simulation.frame()
        self.links = list(zip(*self.simulation.links().values(), strict=True))
        before, after = self.frame.ids, self.frame.ids.copy()
        after[site] = before[source]
        made = [
            self.rule_for(before[source], other).activation_energy
            for other in self.new_partners(site, source)
        ]
        return {
            "length": [self.lengths(after) - self.lengths(before)],
            "links": made or [self.springs(after) - self.springs(before)],
            "act": [self.act(site, source)],
            "persistence": [self.persistence(site, source)],
            "external_potential": [self.potential(site, before[source]) - self.potential(site, before[site])],
            "chemotaxis": [sum(self.chemotaxis(name, site, source) for name in self.model.chemicals)],
            "offset": [-self.model.energy_offset],
        }

    def row(self, column, cell):
        return self.frame.cells[column][np.searchsorted(self.frame.cells["id"], cell)]

    def name_of(self, cell):
        return self.row("type", cell) if cell > 0 else "medium"

    def type_of(self, cell):
        return self.model.types.get(self.name_of(cell))

    def nearest(self, ways):
        return ways - self.period * np.rint(ways / self.shape)

    def neighbours(self, site, order):
        for step in brute_force.steps(self.model.dim, order):
            other = np.where(self.period, np.add(site, step) % self.shape, np.add(site, step))
            if (other >= 0).all() and (other < self.shape).all():
                yield np.array(step), tuple(other)

    def sites(self, ids, cell):
        middle = self.row("position", cell)
        return middle + self.nearest(np.argwhere(ids == cell) + 0.5 - middle)

    def lengths(self, ids):
        total = 0.0
        for cell in self.frame.cells["id"]:
            if (kind := self.type_of(cell)).lambda_length:
                spread = np.linalg.eigvalsh(np.cov(self.sites(ids, cell).T, bias=True)).clip(0)
                axes = 4 * np.sqrt(spread) if self.model.dim == 2 else 2 * np.sqrt(5 * spread)
                total += kind.lambda_length * (axes[-1] - kind.target_length) ** 2
                total += kind.lambda_length * (axes[0] - kind.target_width) ** 2 if kind.target_width else 0
        return total

    def rule_for(self, first, second):
        pair = {self.name_of(first), self.name_of(second)}
        return next((link for link in self.model.links if set(link.between) == pair), None)

    def springs(self, ids):
        total = 0.0
        for first, second in self.links:
            way = self.nearest(self.sites(ids, first).mean(axis=0) - self.sites(ids, second).mean(axis=0))
            rule = self.rule_for(first, second)
            total += rule.lambda_distance * (np.linalg.norm(way) - rule.target_distance) ** 2
        return total

    def has_room(self, cell, other):
        partners = [sum(pair) - cell for pair in self.links if cell in pair]
        alike = [each for each in partners if self.name_of(each) == self.name_of(other)]
        is_full = len(partners) >= (self.type_of(cell).max_links or np.inf)
        return other not in partners and len(alike) < self.rule_for(cell, other).max_per_cell and not is_full

    def new_partners(self, site, source):
        ids = self.frame.ids
        for order in (1, 2):
            for other in {ids[place] for _, place in self.neighbours(site, order)} - {ids[source]}:
                rule = self.rule_for(ids[source], other)
                if (
                    rule
                    and rule.order >= order
                    and self.has_room(ids[source], other)
                    and self.has_room(other, ids[source])
                ):
                    yield other

    def act(self, site, source):
        ids = self.frame.ids

        def mean(place):
            alike = [other for _, other in self.neighbours(place, self.model.dim) if ids[other] == ids[place]]
            return np.prod([self.activity[each] for each in [place, *alike]]) ** (1 / (1 + len(alike))) * (
                ids[place] > 0
            )

        kind = self.type_of(ids[source] or ids[site])
        return kind.lambda_act and kind.lambda_act / kind.max_act * (mean(site) - mean(source))

    def persistence(self, site, source):
        gainer = self.frame.ids[source]
        way = self.nearest(np.subtract(site, source))
        return gainer and -self.type_of(gainer).lambda_persistence * self.row("heading", gainer) @ way

    def potential(self, site, cell):
        outward = sum(step for step, other in self.neighbours(site, 1) if self.frame.ids[other] != cell)
        return cell and np.sum(np.multiply(self.type_of(cell).external_potential, outward))

    def chemotaxis(self, chemical, site, source):
        ids, field, found = self.frame.ids, self.frame.field(chemical), []
        for cell, other in ((ids[source], ids[site]), (ids[site], ids[source])):
            response = cell and self.type_of(cell).copy_chemotaxis.get(chemical)
            if not response or (response.towards and self.name_of(other) not in response.towards):
                found.append(None)
                continue
            sensed = field
            if response.saturation:
                sensed = field / (response.saturation + field)
            if response.linear_saturation:
                sensed = field / (response.linear_saturation * field + 1)
            if response.log_scaled:
                sensed = field / (
                    response.log_scaled
                    + field[tuple(np.floor(self.row("position", cell) + 1e-9).astype(int) % self.shape)]
                )
            found.append(response.strength * (sensed[source] - sensed[site]))
        counted = {
            "gainer": found[:1],
            "both": found,
            "either": found[:1] if found[0] is not None else found[1:],
        }
        return sum(filter(None, counted[self.model.chemotaxis_counts]))
