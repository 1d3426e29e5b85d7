"""The dimension of every numeric key. A new key needs a line here; a test checks that it has one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from distcpm.keys.problems import Key
from distcpm.model.units import dimensions as d


class Meaning(NamedTuple):
    dimension: d.Dimension | None  # None: any
    whole: bool = False
    formula: bool = False  # it may hold an expression
    chance: bool = False  # a probability per MCS, which a rate stands for
    chemical: str | None = None  # whose concentration it involves


def _keys(place: str, names: str, dimension: d.Dimension | None, **how: Any) -> dict[str, Meaning]:
    return {f"{place}.{name}".lstrip("."): Meaning(dimension, **how) for name in names.split()}


def _image(place: str) -> dict[str, Meaning]:
    return {
        **_keys(place, "frame channel plane threshold", d.NUMBER),
        **_keys(place, "scale offset", d.LENGTH),
        **_keys(place, "thickness", d.LENGTH, whole=True),
    }


def _shape(place: str) -> dict[str, Meaning]:
    lengths = _keys(place, "min max at center radius length", d.LENGTH)
    return _image(place) | lengths | _keys(place, "labels", d.NUMBER)


# * stands for any name, and @ for a chemical's. Places in lists are left out.
MEANINGS = {
    **_keys("", "seed", d.NUMBER),
    **_keys("", "steps output.every output.checkpoint_every", d.TIME, whole=True),
    **_keys("", "temperature energy_offset", d.ENERGY),
    **_keys("", "parameters.*", None),
    **_keys("", "contact.*.*", d.TENSION),
    **_keys("lattice", "shape", d.LENGTH, whole=True),
    **_image("lattice.shape"),
    **_keys("lattice", "edge_velocity.*", d.SPEED),
    **_keys("potts", "copy_order contact_order surface_order attempts_per_site max_ranks rounds", d.NUMBER),
    **_shape("walls"),
    **_keys("walls", "velocity", d.SPEED),
    **_shape("cells"),
    **_keys("cells", "edge gap", d.LENGTH, whole=True),
    **_keys("cells", "min_pixels", d.NUMBER),
    **_keys("openings", "min max", d.LENGTH),
    **_keys("openings", "flow_rate", d.FLOW_RATE, formula=True),
    **_keys("openings", "speed", d.SPEED, formula=True),
    **_keys("openings", "pressure", d.PRESSURE, formula=True),
    **_keys("openings", "concentration.@", d.CONCENTRATION, formula=True),
    **_keys("openings", "cells.*", d.RATE, formula=True),
    **_keys("fluid", "particle_volume", d.VOLUME),
    **_keys("fluid", "viscosity", d.VISCOSITY),
    **_keys("fluid", "force", d.FORCE_DENSITY),
    **_keys("fluid", "grid_spacing", d.LENGTH),
    **_keys("fluid", "velocity_window", d.TIME),
    **_keys("fluid", "equilibration_steps", d.TIME, whole=True),
    **_keys("fluid", "lambda_volume", d.VOLUME_STIFFNESS),
    **_keys("fluid", "lambda_surface", d.SURFACE_STIFFNESS),
    **_keys("fluid", "target_surface", d.SURFACE),
    **_keys("fluid", "lambda_viscosity", d.MASS),
    **_keys("types.*", "target_volume max_volume division_volume", d.VOLUME, formula=True),
    **_keys("types.*", "lambda_volume", d.VOLUME_STIFFNESS, formula=True),
    **_keys("types.*", "target_surface", d.SURFACE, formula=True),
    **_keys("types.*", "lambda_surface", d.SURFACE_STIFFNESS, formula=True),
    **_keys("types.*", "force", d.FORCE_DENSITY, formula=True),
    **_keys("types.*", "growth_rate", d.GROWTH, formula=True),
    **_keys("types.*", "division_rate death_rate becomes.*", d.RATE, formula=True, chance=True),
    **_keys("types.*", "division_axis variables.* variables.*.initial", d.NUMBER, formula=True),
    **_keys("types.*", "variables.*.rate", d.RATE, formula=True),
    **_keys("types.*", "secretion.@", d.FLUX, formula=True),
    **_keys("types.*", "uptake.@", d.SPEED, formula=True),
    **_keys("types.*", "chemotaxis.@", d.SENSITIVITY, formula=True),
    **_keys("types.*", "reaction.@", d.REACTION, formula=True),
    **_keys("types.*", "diffusivity.@", d.DIFFUSIVITY),
    **_keys("types.*", "temperature lambda_act", d.ENERGY),
    **_keys("types.*", "max_act persistence_steps", d.TIME, whole=True),
    **_keys("types.*", "target_length target_width", d.LENGTH),
    **_keys("types.*", "lambda_length", d.STIFFNESS),
    **_keys("types.*", "lambda_persistence", d.FORCE),
    **_keys("types.*", "external_potential", d.PRESSURE),
    **_keys("types.*", "persistence max_links", d.NUMBER),
    **_keys("types.*", "copy_chemotaxis.@ copy_chemotaxis.@.strength", d.AFFINITY),
    **_keys("types.*.copy_chemotaxis.@", "saturation log_scaled", d.CONCENTRATION),
    **_keys("types.*.copy_chemotaxis.@", "linear_saturation", d.PER_CONCENTRATION),
    **_keys("bonds", "on_rate off_rate", d.RATE),
    **_keys("bonds", "stiffness", d.STIFFNESS),
    **_keys("bonds", "bell_force", d.FORCE),
    **_keys("bonds", "reach", d.LENGTH, whole=True),
    **_keys("bonds", "max_per_cell", d.NUMBER),
    **_keys("links", "lambda_distance", d.STIFFNESS),
    **_keys("links", "target_distance max_distance", d.LENGTH),
    **_keys("links", "activation_energy", d.ENERGY),
    **_keys("links", "max_per_cell order", d.NUMBER),
    **_keys("chemicals.@", "diffusivity", d.DIFFUSIVITY),
    **_keys("chemicals.@", "decay euler.decay.* euler.uptake.*.rate", d.RATE),
    **_keys("chemicals.@", "initial", d.CONCENTRATION, formula=True),
    **_keys("chemicals.@", "reaction", d.REACTION, formula=True),
    **_keys("chemicals.@", "initial_noise euler.steps", d.NUMBER),
    **_keys("chemicals.@", "boundary.* euler.hold.* sources.concentration", d.CONCENTRATION),
    **_keys("chemicals.@", "flux.*", d.FLUX),
    **_keys("chemicals.@", "gradient.*", d.GRADIENT),
    **_keys("chemicals.@.euler", "secretion.* on_contact.*.* uptake.*.max", d.REACTION),
    **_image("chemicals.@.initial_file"),
    **_shape("chemicals.@.sources"),
    **_keys("chemicals.@.sources", "rate", d.RELEASE),
    **_keys("chemicals.@.sources", "start stop every", d.TIME, whole=True),
    **_keys("chemicals.@.sources", "velocity", d.SPEED),
}
_PATTERNS = [(pattern.split("."), meaning) for pattern, meaning in MEANINGS.items()]


def meaning_of(key: Key, table: dict[str, Any]) -> Meaning | None:
    """None if the key holds no number. `table` is the one that it stands in."""
    names = [part for part in key if isinstance(part, str)]
    for pattern, meaning in _PATTERNS:
        if len(pattern) == len(names) and all(
            a in ("*", "@", b) for a, b in zip(pattern, names, strict=True)
        ):
            if names[0] == "cells" and table.get("shape") == "grid" and names[-1] in ("min", "max"):
                return meaning._replace(whole=True)
            if (
                pattern[-1] == "strength"
                and (table.get("saturation"), table.get("log_scaled")) != (None,) * 2
            ):
                return Meaning(d.ENERGY)  # what the cell senses is then a pure number
            return meaning._replace(chemical=names[pattern.index("@")] if "@" in pattern else None)
    return None


def leaves(holder: Any, key: Key = (), table: Any = None) -> Iterator[tuple[Key, Any, dict[str, Any]]]:
    """For each single value in a model's tables: its key, the dict or list that holds it, and its table."""
    table = holder if isinstance(holder, dict) else table
    for place, value in list(holder.items() if holder is table else enumerate(holder)):
        if isinstance(value, dict | list):
            yield from leaves(value, (*key, place), table)
        else:
            yield (*key, place), holder, table
