"""What openings do to Stokes's equations on the grid. A port is one opening's part of a grid cell on an edge.

An opening with a flow rate gives each port its share. One with a pressure holds its ports' cells at that
pressure, and they pass on whatever reaches them. The face behind such a cell answers for the half cell beyond
the cell's middle too, so the pressure is that at the edge itself.
"""

from collections.abc import Sequence

import numpy as np

from distcpm.grid.compartments import compartments_of, level
from distcpm.grid.mesh import Mesh
from distcpm.grid.no_slip import NoSlip
from distcpm.grid.open_edges import OPEN_SITE, SOLID, OpenEdge

FEWEST_CELLS = 3  # along an axis with an opening
_TRICKLE = 1e-9  # so that an opening too narrow to hold a node still passes its flow
_TIE = 1e-9  # of a share of a cell: rounding must not choose between ports that are equally full
_NOOK = 0.5  # of the flow into an opening's main compartment: the most that a nook would take
_LONGER = np.float32(1.5)  # the reach of a face behind a held cell, in spacings


class Ports:
    """Every rank lists all the ports. Flows are inward. Making one is collective."""

    def __init__(
        self,
        mesh: Mesh,
        size: tuple[int, ...],
        no_slip: NoSlip,
        edges: Sequence[OpenEdge],
        has_pressure: np.ndarray,
    ) -> None:
        """`size` is the lattice's. `has_pressure` is by opening."""
        self._mesh, self._size, self._no_slip, self._edges = mesh, np.array(size), no_slip, edges
        self._spacing = (self._size / mesh.size)[list(mesh.axes)]
        self.sites = np.concatenate([np.zeros(0, OPEN_SITE), *(edge.open_sites(size) for edge in edges)])
        self._site_of_piece, cells, areas = self._pieces(self.sites["place"], self.sites["inward"])
        pieces = self.sites[self._site_of_piece]
        keys = pieces["opening"] * np.prod(mesh.size) + self._flat(cells)
        _, firsts, self._port_of_piece = np.unique(keys, return_index=True, return_inverse=True)
        self.openings, self._cells, self._inward = (
            pieces["opening"][firsts],
            cells[firsts],
            pieces["inward"][firsts],
        )
        self.areas = np.bincount(self._port_of_piece, areas)
        self._piece_shares = areas / self.areas[self._port_of_piece]
        self._components = np.searchsorted(mesh.axes, np.abs(self._inward).argmax(axis=1))
        self._signs = self._inward.sum(axis=1)
        self._own, self._nodes = mesh.locate(self._cells)
        self._own_faces, self._faces = mesh.locate(self._cells + np.maximum(self._inward, 0))
        self.held = self._choose_held(has_pressure)
        self.held_nodes = self._nodes[self.held[self._own]]
        self.compartments = self._find_compartments() if edges else self.openings
        self.shares = self._share_out(has_pressure)  # of its opening's flow rate

    def lengthen_faces(self, sinks: np.ndarray, links: np.ndarray) -> None:
        """Free the faces behind held cells from the edge, and widen them. Collective."""
        if not self.held.any():
            return
        mesh, behind = self._mesh, self._behind_held()
        for k, crossings in enumerate(self._no_slip.crossings):
            at_edge = crossings[k][behind[k, crossings[k]["node"]] * crossings[k]["step"] < 0]
            sinks[k, at_edge["node"]] -= (
                np.float32(1 / np.square(self._spacing[k])) / at_edge["near"]["distance"]
            )
            chosen = behind[k] != 0
            sinks[k, chosen] = _LONGER * np.maximum(sinks[k, chosen], 0)
            for j, step in enumerate(mesh.strides):
                links[k, j, chosen & np.roll(chosen, step) & (j != k)] *= _LONGER

    def add_flows(self, sources: np.ndarray, flows: np.ndarray) -> None:
        """Complete the equations' right sides, with these flows through the ports that are not held."""
        if not len(flows):
            return
        chosen, volume = self._own_faces, np.prod(self._spacing)
        faces, held = (self._components[chosen], self._faces), self.held[chosen]
        sources[faces[0][held], faces[1][held]] *= _LONGER
        np.add.at(sources[-1], self._nodes, -flows[self._own] / volume)
        # The fluid on the edge pulls on the face behind it, as a sliding wall would.
        widths = self._no_slip.openings[faces] * volume * self._spacing[faces[0]]
        np.add.at(sources, faces, (flows * self._signs)[chosen] / np.where(widths > 0, widths, np.inf))

    def hold(self, pressures: np.ndarray, by_opening: np.ndarray) -> None:
        pressures[self.held_nodes] = by_opening[self.openings[self._own][self.held[self._own]]]

    def all_flows(self, velocities: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Through every port. The velocities' halo is filled. Collective."""
        if not self.held.any():
            return given
        nodes, found, openings = self.held_nodes, np.zeros(len(given)), self._no_slip.openings
        leaving = np.zeros(len(nodes))
        for k, step in enumerate(self._mesh.strides):
            through = [openings[k, face] * velocities[k, face] for face in (nodes, nodes + step)]
            leaving += (through[1] - through[0]) / self._spacing[k]
        found[self._own[self.held[self._own]]] = leaving * np.prod(self._spacing)
        return given + self._mesh.sharers.merge(found)

    def at_sites(self, flows: np.ndarray) -> np.ndarray:
        """The ports' flows, shared out among `sites`."""
        return np.bincount(
            self._site_of_piece, flows[self._port_of_piece] * self._piece_shares, len(self.sites)
        )

    def dead_ends(self) -> np.ndarray:
        """For each of `sites`, whether it lies in a patch of its edge through which no given flow passes."""
        flowing, found, first = self.at_sites(self.shares) > 0, [np.zeros(0, bool)], 0
        for edge in self._edges:
            from scipy import ndimage  # slow to import, and a run without openings can spare it

            patches = ndimage.label(edge.numbers >= 0)[0][edge.numbers >= 0]
            found.append(np.bincount(patches, flowing[first : first + len(patches)])[patches] == 0)
            first += len(patches)
        return np.concatenate(found)

    def at_solids(self, crossings: np.ndarray, component: int) -> np.ndarray:
        """Of this component's crossings along its own axis, those that do not lead into a port."""
        return crossings[
            ~np.isin(crossings["node"], self._faces[self._components[self._own_faces] == component])
        ]

    def extend(self, velocities: np.ndarray, flows: np.ndarray) -> None:
        """Fill in the faces on the open edges, from `all_flows`. Collective."""
        mesh = self._mesh
        if self._edges:
            mesh.exchange(velocities)
        for edge in self._edges:
            k, length = mesh.axes.index(edge.axis), mesh.size[edge.axis]
            if edge.axis == 0 and not mesh.start <= edge.upper * (length - 1) < mesh.stop:
                continue
            rim, behind = (-1, -2) if edge.upper else (1, 2)
            values, widths = (
                np.moveaxis(mesh.blocks(each[k])[0], edge.axis, 0)
                for each in (velocities, self._no_slip.openings)
            )
            values[rim] = values[behind] * (1 - widths[behind])  # what a face's open part leaves out
            here = (self._components[self._own] == k) & ((self._signs[self._own] < 0) == edge.upper)
            speeds = (flows * self._signs)[self._own[here]] * self._spacing[k] / np.prod(self._spacing)
            np.add.at(velocities[k], self._nodes[here] + edge.upper * mesh.strides[k], speeds)

    def finish_pressures(self, pressures: np.ndarray, weights: np.ndarray) -> None:
        """Turn the held cells' pressures into those at their middles. Collective.

        A compartment with no held cell gets a mean of 0, which the equations leave open. `weights` mark the
        cells with fluid.
        """
        held = self._own[self.held[self._own]]
        k, nodes = self._components[held], self.held_nodes
        steps = self._signs[held] * self._mesh.strides[k]
        parts = compartments_of(self._mesh, self._no_slip.openings)
        self._mesh.exchange(parts[None])
        joined = parts[nodes + steps] == parts[nodes]  # a sealed pocket's pressure is arbitrary
        pressures[nodes] += joined * (pressures[nodes + steps] - pressures[nodes]) / 3
        loose = (weights > 0) & self._mesh.own_nodes() & ~np.isin(parts, self.compartments[self.held])
        level(self._mesh, pressures, np.flatnonzero(loose), parts[loose])

    def _pieces(self, places: np.ndarray, inward: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cut sites on an edge along the grid's lines.

        For each piece: its site, its grid cell and its area.
        """
        counts = np.array(self._mesh.size)
        cells = np.where(inward < 0, counts - 1, places * counts // self._size)
        beyond = np.maximum((places + 1) * counts - (cells + 1) * self._size, 0) / counts
        sites, areas = np.arange(len(places)), np.ones(len(places))
        for axis, step in enumerate(np.eye(3, dtype=int)):
            parts = beyond[sites, axis]
            cut = np.flatnonzero(parts)
            sites, cells = np.append(sites, sites[cut]), np.concatenate([cells, cells[cut] + step])
            areas = np.append(areas * (1 - parts), (areas * parts)[cut])
        return sites, cells, areas

    def _flat(self, cells: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(cells.T), self._mesh.size, "wrap")

    def _behind_held(self) -> np.ndarray:
        """By component: at each face behind a held cell, the inward sign."""
        marks, held = self._mesh.zeros(self._mesh.dim), self.held[self._own_faces]
        chosen = self._own_faces[held]
        marks[self._components[chosen], self._faces[held]] = self._signs[chosen]
        self._mesh.fill_halo(marks)
        return marks

    def _choose_held(self, has_pressure: np.ndarray) -> np.ndarray:
        """The ports that fill half of their cell's fluid on the edge, or else their opening's fullest."""
        fullness, flat = np.zeros(len(self.areas)), self._flat(self._cells)
        for edge in self._edges:
            here = (self._inward == edge.inward).all(axis=1)
            _, cells, areas = self._pieces(edge.places(edge.numbers != SOLID, tuple(self._size)), edge.inward)
            cells, groups = np.unique(self._flat(cells), return_inverse=True)
            fullness[here] = self.areas[here] / np.bincount(groups, areas)[np.searchsorted(cells, flat[here])]
        fullest = np.zeros(len(has_pressure))
        np.maximum.at(fullest, self.openings, fullness)
        wanted = np.flatnonzero(
            has_pressure[self.openings] & (fullness >= np.minimum(fullest, 0.5)[self.openings] - _TIE)
        )
        held = np.zeros(len(flat), bool)
        held[wanted[np.unique(flat[wanted], return_index=True)[1]]] = True
        return held

    def _find_compartments(self) -> np.ndarray:
        """For each port, a number that it shares with the ports to which the grid has a path."""
        found = np.zeros(len(self.areas), np.int64)
        found[self._own] = compartments_of(self._mesh, self._no_slip.openings)[self._nodes]
        return self._mesh.sharers.sum(found)

    def _developed_flows(self) -> np.ndarray:
        flows, flat = np.zeros(len(self.areas)), self._flat(self._cells)
        for edge in self._edges:
            here = (self._inward == edge.inward).all(axis=1)
            groups, areas = np.unique(flat[here], return_inverse=True)[1], self.areas[here]
            by_cell = edge.developed_flow(self._mesh)[tuple((self._cells[here] * (edge.inward == 0)).T)]
            flows[here] = by_cell * areas / np.bincount(groups, areas)[groups]
        return flows + _TRICKLE * self.areas

    def _share_out(self, has_pressure: np.ndarray) -> np.ndarray:
        """Nothing goes into a dead end, such as a speck on the edge of an image."""
        flat = self._flat(self._cells)
        usable = ~has_pressure[self.openings] & ~np.isin(flat, flat[self.held])
        pairs = np.unique(np.stack([self.compartments, self.openings])[:, usable | self.held], axis=1)
        compartments, ways = np.unique(pairs[0], return_counts=True)
        usable &= np.isin(self.compartments, compartments[ways > 1])
        shares = usable * self._developed_flows()
        shares[np.isin(self.compartments, self._nooks(shares))] = 0
        totals = np.bincount(self.openings, shares, len(has_pressure))
        return shares / np.where(totals > 0, totals, 1)[self.openings]

    def _nooks(self, flows: np.ndarray) -> list[int]:
        """List the compartments that solids cut off just where two openings with flow rates meet.

        Their flows could balance only by chance. The one that takes most of an opening's flow is no nook.
        """
        numbers, groups = np.unique(self.compartments, return_inverse=True)
        taken = np.zeros((len(numbers), self.openings.max(initial=0) + 1))
        np.add.at(taken, (groups, self.openings), flows)
        is_minor = (taken <= _NOOK * taken.max(axis=0, initial=0)).all(axis=1) & taken.any(axis=1)
        found = []
        for number in np.setdiff1d(numbers[is_minor], self.compartments[self.held]).tolist():
            cells, openings = (each[self.compartments == number] for each in (self._cells, self.openings))
            first, others = cells[openings == openings[0]], cells[openings != openings[0]]
            if any((np.abs(others - cell).max(axis=1) <= 1).any() for cell in first):
                found.append(number)
        return found
