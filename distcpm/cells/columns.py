"""What becomes of a body's declared columns when it starts, changes type, grows or divides.

Each function takes the table or parcels, and an index that chooses among them.
"""

from collections.abc import Sequence

import numpy as np

from distcpm.elementary import power
from distcpm.keys.values import constant
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID

COLUMNS = (Column("parent", "i4", output=True),)  # the life cycle's own


def start_columns(domain: Domain, records: np.ndarray, chosen: np.ndarray, columns: Sequence[Column]) -> None:
    """Give these columns the values of a new body of the same kind and shape."""
    for column in columns:
        records[column.name][chosen] = (
            records[column.starts_as][chosen] if column.starts_as else column.default
        )
    adopt_type(domain, records, chosen, columns)


def adopt_type(domain: Domain, records: np.ndarray, chosen: np.ndarray, columns: Sequence[Column]) -> None:
    """Give these columns the values that each body's type states."""
    for column in columns:
        if not (column.type_key or column.fluid_key):
            continue
        stated = np.full((domain.kinds.count, *column.type.shape), np.nan)
        sources = [(kind, cell, column.type_key) for kind, cell in domain.kinds.cell_types.items()]
        for kind, table, key in [*sources, (FLUID, domain.model.fluid, column.fluid_key)]:
            if key and (value := getattr(table, key, None)) is not None:
                value = constant(value, 0.0 if column.vector else np.nan)
                stated[kind] = domain.axes.inward(value) if column.vector else value
        values = stated[records["kind"][chosen]]
        records[column.name][chosen] = np.where(np.isnan(values), records[column.name][chosen], values)


def change_type(
    domain: Domain, records: np.ndarray, chosen: np.ndarray, kinds: np.ndarray | int, keeps_size: bool = False
) -> None:
    """The new type brings its force, and the λs and targets that it states.

    A cell that grows may keep its size.
    """
    records["kind"][chosen] = kinds
    columns = [each for each in domain.bodies.columns if each.name in (records.dtype.names or ())]
    sizes = [each for each in columns if each.starts_as in ("volume", "surface") and keeps_size]
    adopt_type(domain, records, chosen, [each for each in columns if each not in sizes])
    is_growing = np.array(
        [
            kind in domain.kinds.cell_types and bool(domain.kinds.cell_types[kind].growth_rate)
            for kind in range(domain.kinds.count)
        ]
    )
    adopt_type(domain, records, chosen[~is_growing[records["kind"][chosen]]], sizes)
    frozen = chosen[records["kind"][chosen] >= domain.kinds.first_frozen]
    for name in ("velocity", *(column.name for column in columns if column.stops_when_frozen)):
        records[name][frozen] = 0


def resize(domain: Domain, records: np.ndarray, chosen: np.ndarray, volumes: np.ndarray) -> None:
    """Set target volumes. The other targets follow, as for bodies of the same shape."""
    before = records["target_volume"][chosen]
    ratios = np.divide(volumes, before, out=np.ones(len(before)), where=before > 0)
    for column in domain.bodies.columns:
        if column.size_power:
            records[column.name][chosen] *= power(ratios, column.size_power(domain.axes.dim))
    records["target_volume"][chosen] = volumes


def inherit(domain: Domain, parcels: np.ndarray, of_the_dead: np.ndarray, pieces: np.ndarray) -> None:
    """Turn copies of parents into daughters, or, where marked, into the fluid that replaces a dead cell."""
    columns = domain.bodies.columns
    for column in columns:
        if column.amount:
            parcels[column.name] = (parcels[column.name].T / pieces).T
        elif column.daughters_get != 1:
            parcels[column.name] = parcels[column.name] * column.daughters_get
    parcels["kind"][of_the_dead] = FLUID
    start_columns(domain, parcels, of_the_dead, [column for column in columns if not column.amount])
    cells = parcels["kind"] != FLUID
    resize(domain, parcels, cells, parcels["target_volume"][cells] / 2)
    parcels["parent"] = parcels["id"]
