"""Clusters of cells keep up with a flow that carries them."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.cylinder import speed_of_free_cylinder
from distcpm.validation.references.drags import radius_of
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import SETTLING, mean_velocities

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_EDGES = {2: 6, 3: 4}  # of a cell
_VISCOSITY = 200.0


class Cluster(NamedTuple):
    counts: tuple[int, ...]  # of cells, along each axis
    width: int  # of the channel, or in 3D of the tube
    speed: float  # of the walls, or the empty duct's peak
    walls_slide: bool

    def __str__(self) -> str:
        way = (
            "between sliding walls"
            if self.walls_slide
            else "in a tube"
            if len(self.counts) == 3
            else "in a channel"
        )
        return f"{np.prod(self.counts)} cells {way}, {len(self.counts)}D, at {self.speed}"


_QUICK_CLUSTERS = (Cluster((4, 4), 80, 0.08, False), Cluster((10, 10), 100, 0.05, True))
_CLUSTERS = (
    *_QUICK_CLUSTERS,
    Cluster((2, 1), 60, 0.08, False),
    Cluster((4, 4), 80, 0.008, False),
    Cluster((10, 10), 180, 0.08, False),
    Cluster((2, 1), 40, 0.1, True),
    Cluster((10, 10), 100, 0.005, True),
    Cluster((2, 1, 1), 28, 0.08, False),
    Cluster((3, 3, 3), 44, 0.05, False),
    Cluster((5, 5, 4), 64, 0.08, False),
    Cluster((2, 1, 1), 24, 0.05, True),
    Cluster((5, 5, 4), 40, 0.08, True),
)


def experiments(quick: bool) -> dict[str, Experiment]:
    clusters = sorted(
        _QUICK_CLUSTERS if quick else _CLUSTERS, key=lambda each: (len(each.counts), each.walls_slide)
    )
    return {f"Speed of {cluster}": _experiment(cluster) for cluster in clusters}


def _experiment(cluster: Cluster) -> Experiment:
    dim, width = len(cluster.counts), cluster.width
    shape, sizes = np.array([2 * width, width, width][:dim]), np.multiply(cluster.counts, _EDGES[dim])
    force = 0 if cluster.walls_slide else 8 * (dim - 1) * _VISCOSITY * cluster.speed / width**2
    changes: dict[str, Any] = {
        "steps": SETTLING + max(400 if dim == 3 else 1000, round(20 / cluster.speed)),
        "lattice.shape": shape.tolist(),
        "lattice.periodic": [True, False, cluster.walls_slide][:dim],
        "fluid.particle_volume": 16 if dim == 2 else 27,
        "fluid.force": [float(f"{force:.4g}"), 0, 0][:dim],
        "cells[0].edge": _EDGES[dim],
        "cells[0].min": ((shape - sizes) // 2).tolist(),
        "cells[0].max": ((shape + sizes) // 2).tolist(),
    }
    if cluster.walls_slide:
        changes |= {
            f"lattice.edge_velocity.{edge}": [cluster.speed, 0, 0][:dim] for edge in ("y_min", "y_max")
        }
    elif dim == 3:
        changes["walls"] = [{"shape": "tube", "radius": width / 2}]
    return experiment(partial(_measure, cluster=cluster), "carried_cluster", changes)


def _measure(sim: "Simulation", cluster: Cluster) -> float:
    (cells, velocities), model = mean_velocities(sim), sim.model
    assert model.fluid
    members = cells["type"] != "fluid"
    radius, exact = radius_of(cells["volume"][members].sum(), model.dim), cluster.speed
    if model.dim == 3 and not cluster.walls_slide:
        exact *= 1 - 2 / 3 * (2 * radius / cluster.width) ** 2
    elif not cluster.walls_slide:
        exact = (
            speed_of_free_cylinder(2 * cluster.width, cluster.width, radius)
            * model.fluid.force[0]
            / _VISCOSITY
        )
    return float(velocities[members, 0].mean() / exact)


def judge(results: dict[str, float]) -> Outcome:
    reference = (
        "The walls' own speed; or that of a free, solid, round body of the cluster's volume on the duct's "
        "axis, by Faxén's law in a tube and by finite elements in a channel."
    )
    return judge_ratios("Clusters of cells", reference, results, LIMIT)
