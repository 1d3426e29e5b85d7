"""The lab unit of each column and array that a run with [units] shows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from distcpm.model import Model
from distcpm.model.units import dimensions as d
from distcpm.model.units.display import shown_unit
from distcpm.model.units.scale import Unit
from distcpm.output import layout
from distcpm.output.records import PlaneReader

_COLUMNS = {
    "position": d.LENGTH,
    "velocity": d.SPEED,
    "volume": d.VOLUME,
    "target_volume": d.VOLUME,
    "surface": d.SURFACE,
    "spin": d.SPIN,
    "age": d.TIME,
    "fluid_force": d.FORCE,
    "shear_stress": d.PRESSURE,
    "lambda_volume": d.VOLUME_STIFFNESS,
    "lambda_surface": d.SURFACE_STIFFNESS,
}
_FLOW = {"velocity": d.SPEED, "pressure": d.PRESSURE, "wall_shear": d.PRESSURE}


def flow_unit(model: Model, name: str) -> Unit:
    return shown_unit(model.scale, _FLOW[name])


def concentration_unit(model: Model, chemical: str) -> Unit:
    return shown_unit(model.scale, d.CONCENTRATION, chemical)


def column_units(model: Model, columns: Mapping[str, np.ndarray]) -> dict[str, Unit]:
    """For those of a frame's `cells` that have a lab unit."""
    if not model.scale:
        return {}
    units = {name: shown_unit(model.scale, dimension) for name, dimension in _COLUMNS.items()}
    units |= {f"sensed_{name}": concentration_unit(model, name) for name in model.chemicals}
    # The chemicals' own columns come last, under whatever names were free.
    last = list(columns)[len(columns) - len(model.chemicals) :]
    units |= {
        column: concentration_unit(model, name) for column, name in zip(last, model.chemicals, strict=True)
    }
    return {name: unit for name, unit in units.items() if name in columns and unit.name}


def lab_flow(
    model: Model, lattices: Mapping[str, tuple[Any, PlaneReader]]
) -> dict[str, tuple[Any, PlaneReader]]:
    """Copies of a frame's flow for ParaView, which cannot scale what it reads."""
    copies: dict[str, tuple[Any, PlaneReader]] = {}
    for name in layout.FLOW_FIELDS:
        if model.scale and (found := lattices.get(layout.flow_dataset(name))):
            scaled = partial(_scaled, found[1], flow_unit(model, name).factor)
            copies[layout.flow_dataset(name, in_lab_units=True)] = (found[0], scaled)
    return copies


def _scaled(read: PlaneReader, factor: float, start: int, stop: int) -> np.ndarray:
    return read(start, stop) * factor


def array_units(model: Model) -> dict[str, str]:
    """By dataset, the unit of its stored values. In ASCII and without a slash, fit for an array's name."""
    units = {layout.field_dataset(name): concentration_unit(model, name) for name in model.chemicals}
    texts = {name: unit.name if unit.factor == 1 else unit.text(1, 12) for name, unit in units.items()}
    if model.scale:
        texts |= {layout.flow_dataset(name, in_lab_units=True): flow_unit(model, name).name for name in _FLOW}
    typed = str.maketrans({"µ": "u", "μ": "u", "/": " per "})
    return {name: text.translate(typed) for name, text in texts.items() if text}
