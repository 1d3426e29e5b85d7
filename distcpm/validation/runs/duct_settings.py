"""Ducts of many kinds, each with the force that Stokes's law turns into a chosen peak speed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from distcpm.validation.runs.ducts import duct_of, follow_duct
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import Tracks

if TYPE_CHECKING:
    from distcpm.simulation import Simulation


class Setting(NamedTuple):
    kind: str
    half_width: int
    volume: int
    peak_speed: float
    axes: str  # of the flow, and then for a channel that across it
    viscosity: float = 200.0

    def __str__(self) -> str:
        size = f"R {self.half_width}" if self.kind == "tube" else f"width {2 * self.half_width}"
        return f"{self.kind} along {self.axes[0]}, {size}, volume {self.volume}, peak {self.peak_speed}"


def duct_experiment(
    setting: Setting, steps: int, measure: Callable[["Simulation"], Tracks] = follow_duct
) -> Experiment:
    """The example `poiseuille` or `channel`, resized."""
    dim, is_tube = 2 if setting.kind == "2D channel" else 3, setting.kind == "tube"
    names, along, width = "xyz"[:dim], setting.axes[0], setting.volume ** (1 / dim)
    closed = names.replace(along, "") if is_tube else setting.axes[1]
    lengths = {
        **dict.fromkeys(names, 20),
        **dict.fromkeys(closed, 2 * setting.half_width + 2 * is_tube),
        along: round(width * (7 if dim == 3 else 30)),
    }
    force = 2 * len(closed) * setting.viscosity * setting.peak_speed / setting.half_width**2
    changes: dict[str, Any] = {
        "steps": steps,
        "lattice.shape": [lengths[name] for name in names],
        "lattice.periodic": [name not in closed for name in names],
        "fluid.particle_volume": setting.volume,
        "fluid.viscosity": setting.viscosity,
        "fluid.force": [float(f"{force:.5g}") if name == along else 0 for name in names],
    }
    if is_tube:
        changes |= {"chemicals": None, "walls[0].axis": along, "walls[0].radius": setting.half_width}
    return experiment(measure, "poiseuille" if is_tube else "channel", changes)


def stokes_peak(tracks: Tracks) -> float:
    fluid = tracks.model.fluid
    assert fluid and fluid.viscosity
    return duct_of(tracks.model).peak_speed(max(fluid.force), fluid.viscosity)
