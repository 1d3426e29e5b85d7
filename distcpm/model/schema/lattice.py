"""The lattice's size and edges."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from distcpm.keys.problems import Problem, suggestion
from distcpm.keys.values import AXES, LONGEST_AXIS, Integer, Table, Vector

EDGES = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")


class Lattice(Table):
    shape: tuple[Annotated[Integer, Field(ge=1, le=LONGEST_AXIS)], ...] = Field(
        min_length=2,
        max_length=3,
        description="Sites along x, y and z, 1 to 16384 each. Two numbers: 2D. Or an image, for its size.",
    )
    periodic: tuple[StrictBool, ...] = Field(
        default=(),
        description="Whether each axis wraps; one value serves for all. Default: all closed.",
    )
    edge_velocity: dict[str, Vector] = Field(
        default={},
        description="Closed edge (`x_min` to `z_max`) to the velocity at which it slides along itself.",
    )

    @property
    def dim(self) -> int:
        return len(self.shape)

    @property
    def longest_axis(self) -> int:
        return self.shape.index(max(self.shape))

    @property
    def zeros(self) -> tuple[float, ...]:
        return (0.0,) * self.dim

    @property
    def middle(self) -> tuple[float, ...]:
        return tuple(length / 2 for length in self.shape)

    def require_closed_edge(self, key: str, edge: str, others: tuple[str, ...] = ()) -> None:
        edges = EDGES[: 2 * self.dim]
        if edge not in edges + others:
            remedy = suggestion(edge, edges + others) if edge not in EDGES else "A 2D lattice has no z edges."
            raise Problem((key, edge), f"unknown edge. {remedy}")
        if edge in edges and self.periodic[edges.index(edge) // 2]:
            raise Problem(
                (key, edge),
                f"axis {edge[0]} is periodic, so it has no edge. Close it in lattice.periodic.",
            )

    @model_validator(mode="before")
    @classmethod
    def _spread_periodic(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(periodic := data.get("periodic", False), bool):
            shape = data.get("shape")
            return data | {"periodic": [periodic] * (len(shape) if isinstance(shape, list | tuple) else 0)}
        return data

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if len(self.periodic) != self.dim:
            raise Problem(("periodic",), f"needs {self.dim} entries, one for each axis.", self.periodic)
        for edge, velocity in self.edge_velocity.items():
            self.require_closed_edge("edge_velocity", edge)
            if len(velocity) != self.dim:
                raise Problem(
                    ("edge_velocity", edge), f"needs {self.dim} entries, one for each axis.", velocity
                )
            if velocity[AXES.index(edge[0])]:
                complaint = f"an edge can only slide along itself; set the {edge[0]} component to 0."
                raise Problem(("edge_velocity", edge), complaint, velocity)
        return self
