"""Applying the rules. Owners evaluate them, for all cells of a type at once."""

import zlib
from collections.abc import Callable
from functools import partial

import numpy as np

from distcpm.cells.columns import change_type, resize
from distcpm.cells.growth import grow
from distcpm.chemistry.membranes import KEYS as MEMBRANE_KEYS
from distcpm.chemistry.membranes import column_of, membrane_columns
from distcpm.errors import RunError
from distcpm.keys.problems import Key, dotted
from distcpm.keys.values import constant
from distcpm.model import Model
from distcpm.model.schema.expressions import Expression, parse
from distcpm.model.schema.openings import TIME_NAMES
from distcpm.model.schema.rules import names_at_birth, names_in_rules, variable_names
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import held_among, repaint_kinds
from distcpm.potts.columns import Column
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id
from distcpm.rules.inputs import Inputs
from distcpm.rules.variables import advance_variables

_OF_FATE = ("death_rate", "division_rate", "division_volume", "division_axis")
_SIGNED = (
    "force",
    "chemotaxis",
    "growth_rate",
    "division_axis",
    "death_rate",
    "division_rate",
    "becomes",
    "variables",
)


def has_rules(model: Model) -> bool:
    return any(cell.rules() or cell.variables or cell.becomes for cell in model.types.values())


def rule_columns(model: Model) -> list[Column]:
    columns = [Column("age", "i4", daughters_get=0, output=True), *membrane_columns(model)]
    if count := len(variable_names(model)):
        # The kind whose variables a cell has begun.
        columns += [Column("variables", "f8", (count,), from_owner=True), Column("begun_as", "i4")]
    return columns


class Rulebook:
    """Every method is collective."""

    def __init__(self, domain: Domain, sensed: Callable[[int], np.ndarray]) -> None:
        model, self._domain, self._variables = domain.model, domain, variable_names(domain.model)
        assert model.seed is not None
        self._seed, self._rules = model.seed, dict[int, dict[Key, Expression]]()
        for kind, cell in domain.kinds.cell_types.items():
            given: dict[Key, float | str] = {
                ("becomes", name): chance for name, chance in cell.becomes.items()
            }
            given |= {
                ("variables", name, "rate"): each.rate for name, each in cell.variables.items() if each.rate
            }
            names = names_in_rules(model, domain.kinds.names[kind])
            if given := given | cell.rules():
                self._rules[kind] = {key: parse(formula, names) for key, formula in given.items()}
        keys = {key[0] for rules in self._rules.values() for key in rules}
        self.names = {
            name for rules in self._rules.values() for rule in rules.values() for name in rule.names
        }
        self._inputs, self._changes_types = Inputs(domain, self.names, sensed), "becomes" in keys
        sized = keys & {"growth_rate", "max_volume", "target_volume", "target_surface"}
        sizes = [each.name for each in domain.bodies.columns if each.size_power] + [
            "target_volume",
            "target_surface",
        ]
        domain.ruled_columns = (
            *(sizes if sized else []),
            *["own_force"] * ("force" in keys),
            *map(str, keys),
        )
        self._fault: tuple[int, str] | None = None
        self._changes: list[np.ndarray] = []

    def begin_variables(self, step: int) -> None:
        """For new cells, and those that a new type brings. Every rank that holds a cell computes the same."""
        if not self._variables:
            return
        domain, table = self._domain, self._domain.bodies.table
        slots = np.flatnonzero(table["begun_as"] != table["kind"])
        slots = slots[table["id"][slots] > 0]
        for before, kind in np.unique([table["begun_as"][slots], table["kind"][slots]], axis=1).T.tolist():
            chosen, cells = (
                slots[(table["begun_as"][slots] == before) & (table["kind"][slots] == kind)],
                domain.kinds.cell_types,
            )
            for name, variable in cells[kind].variables.items() if kind in cells else ():
                if before not in cells or name not in cells[before].variables:
                    key, rule = (
                        ("variables", name, "initial"),
                        parse(variable.initial, names_at_birth(domain.model)),
                    )
                    known = self._read(rule.names, chosen, step, key, [])
                    table["variables"][chosen, self._variables.index(name)] = self._checked(
                        rule.evaluate(known), chosen, key
                    )
        table["begun_as"][slots] = table["kind"][slots]
        self._raise_fault(step)

    def apply(self, step: int, time_passes: bool = True) -> dict[str, np.ndarray]:
        """Returns, for each owned body, the keys that decide its fate; NaN where no rule gives them."""
        domain, table, ruled = self._domain, self._domain.bodies.table, dict[str, np.ndarray]()
        table["age"] += time_passes
        self.begin_variables(step)
        self._inputs.gather()
        kinds, self._changes = table["kind"][domain.owned], []
        for kind, rules in self._rules.items():
            places = np.flatnonzero(kinds == kind)
            slots, cache = domain.owned[places], dict[str, np.ndarray | float]()
            read = partial(
                self._read,
                slots=slots,
                step=step,
                own=list(domain.kinds.cell_types[kind].variables),
                cache=cache,
            )
            if time_passes and len(slots):
                self._advance_variables(rules, slots, read, cache)
            values = {
                key: self._checked(rule.evaluate(read(rule.names, key=key)), slots, key)
                for key, rule in rules.items()
                if key[0] != "variables"
            }
            self._set_columns(kind, slots, values, time_passes)
            for key, found in values.items():
                if key[0] in _OF_FATE:
                    shape = (len(kinds), domain.axes.dim)[: len(key)]
                    column = ruled.setdefault(str(key[0]), np.full(shape, np.nan))
                    (column[:, int(key[1])] if len(key) > 1 else column)[places] = found
            if time_passes:
                self._draw_changes(slots, values, step)
        self._raise_fault(step)
        return ruled

    def change_types(self, ending: np.ndarray) -> bool:
        """After the copies have been brought up to date.

        Returns whether any changed; those `ending` do not.
        """
        if not self._changes_types:
            return False
        domain, changes = self._domain, np.concatenate([np.zeros((0, 2), np.int64), *self._changes])
        self._changes, changes = [], domain.world.pool(changes[~np.isin(changes[:, 0], ending)])
        if len(changes):
            places, slots = held_among(domain, changes[:, 0])
            change_type(domain, domain.bodies.table, slots, changes[places, 1], keeps_size=True)
            repaint_kinds(domain)
        return len(changes) > 0

    def _read(
        self,
        names: set[str],
        slots: np.ndarray,
        step: int,
        key: Key,
        own: list[str],
        cache: dict | None = None,
    ) -> dict[str, np.ndarray | float]:
        """Each rule draws its own `random`."""
        cache = {} if cache is None else cache
        cache.pop("random", None)
        stream = (
            stream_for(self._seed, Purpose.RULES, step) ^ zlib.crc32(dotted(key).encode())
            if "random" in names
            else 0
        )
        cache |= {name: self._inputs.read(name, slots, step, stream, own) for name in names - cache.keys()}
        return {name: cache[name] for name in names}

    def _advance_variables(
        self, rules: dict[Key, Expression], slots: np.ndarray, read: Callable, cache: dict
    ) -> None:
        rates = {str(key[1]): rule for key, rule in rules.items() if key[0] == "variables"}
        if not rates:
            return
        known = read({*rates, *(name for rate in rates.values() for name in rate.names)}, key=("variables",))
        clocks = known.keys() & {*TIME_NAMES, "age"} - {
            *self._variables,
            *self._domain.model.parameters,
            *self._domain.model.chemicals,
        }
        with np.errstate(all="ignore"):
            ends = advance_variables(rates, known | {name: known[name] - 1 for name in clocks}, clocks)
        for name, values in zip(rates, ends, strict=True):
            cache[name] = self._checked(values, slots, ("variables", name, "rate"))
            self._domain.bodies.table["variables"][slots, self._variables.index(name)] = cache[name]

    def _set_columns(
        self, kind: int, slots: np.ndarray, values: dict[Key, np.ndarray], time_passes: bool
    ) -> None:
        domain, table, cell = self._domain, self._domain.bodies.table, self._domain.kinds.cell_types[kind]
        if time_passes and values.keys() & {("growth_rate",), ("max_volume",)}:
            rates = values.get(("growth_rate",), constant(cell.growth_rate))
            grow(domain, slots, rates, values.get(("max_volume",), constant(cell.max_volume, np.inf)))
        for (name, *part), found in values.items():
            if name == "target_volume":
                resize(domain, table, slots, found)
            elif name == "force":
                table["own_force"][slots, domain.axes.of_user[int(part[0])]] = found
            elif name in MEMBRANE_KEYS:
                table[column_of(str(name), str(part[0]))][slots] = found
            elif name in (
                table.dtype.names or ()
            ):  # a target has no column in a model that does not use its term
                table[str(name)][slots] = found

    def _draw_changes(self, slots: np.ndarray, values: dict[Key, np.ndarray], step: int) -> None:
        if chances := {
            str(key[1]): np.maximum(found, 0) for key, found in values.items() if key[0] == "becomes"
        }:
            totals, names = np.cumsum(list(chances.values()), axis=0), self._domain.kinds.names
            some = np.flatnonzero(totals[-1])
            ids = self._domain.bodies.rows["id"][slots[some]]
            luck = uniform_by_id(stream_for(self._seed, Purpose.CHANGE_OF_TYPE, step), ids) * np.maximum(
                totals[-1, some], 1
            )
            choices = (luck >= totals[:, some]).sum(axis=0)
            kinds = np.array([*map(names.index, chances), 0])[choices]
            self._changes.append(np.stack([ids, kinds], axis=1)[kinds > 0])

    def _checked(self, values: np.ndarray | float, slots: np.ndarray, key: Key) -> np.ndarray:
        values, rows = np.broadcast_to(values, len(slots)), self._domain.bodies.rows
        is_wrong = ~np.isfinite(values) if key[0] in _SIGNED else ~(np.isfinite(values) & (values >= 0))
        if is_wrong.any():
            first = np.flatnonzero(is_wrong)[rows["id"][slots[is_wrong]].argmin()]
            cell = rows[slots[first]]
            rule = dotted(("types", self._domain.kinds.names[cell["kind"]], *key))
            self._fault = self._fault or (
                int(cell["id"]),
                f"the rule {rule} gives {values[first]:g} for cell {cell['id']}".replace(
                    "gives nan", "gives NaN"
                ),
            )
            return np.where(is_wrong, 0, values)
        return values

    def _raise_fault(self, step: int) -> None:
        if self._domain.world.max(self._fault is not None)[0]:
            faults, self._fault = self._domain.world.allgather(self._fault), None
            raise RunError(
                f"At step {step}, {min(filter(None, faults))[1]}. Look for a division by zero, a root or "
                "logarithm of a negative value, runaway growth, or a variable that swings thousands of times "
                "in an MCS. Keep a target, a λ, a secretion or an uptake from going negative with "
                "max(0, ...)."
            )
