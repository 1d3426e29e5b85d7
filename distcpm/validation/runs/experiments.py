"""Runs of the shipped examples, shared out among the ranks.

Each run takes one rank. The engine gives the same bits on any number, and ensembles divide with no messages.
"""

import json
import math
import shlex
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from distcpm.errors import ModelWarning
from distcpm.model import Model, load_model
from distcpm.parallel.world import World

if TYPE_CHECKING:
    from distcpm.simulation import Simulation


@dataclass(frozen=True)
class Experiment:
    measure: Callable[["Simulation"], Any]  # takes the simulation from step 0 to the model's last
    example: str
    settings: tuple[str, ...]

    @property
    def model(self) -> Model:
        return load_model(self.example, self.settings)

    @property
    def command(self) -> str:
        flags = [word for setting in self.settings for word in ("--set", setting)]
        return shlex.join(["distcpm", "run", self.example, *flags])


def experiment(
    measure: Callable[["Simulation"], Any], example: str, changes: Mapping[str, Any]
) -> Experiment:
    """`changes` maps key paths to values; None removes a key."""
    settings = (f"{key}={'none' if value is None else _as_toml(value)}" for key, value in changes.items())
    return Experiment(measure, example, tuple(settings))


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={_as_toml(entry)}" for key, entry in value.items()) + "}"
    return f"[{', '.join(map(_as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


@dataclass(frozen=True)
class Record:
    command: str
    result: Any
    warnings: list[str]
    cpu_seconds: float


class Laboratory:
    """Performs each experiment once, however many cases ask for it."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._records: dict[Experiment, Record] = {}

    def perform(self, experiments: Sequence[Experiment]) -> list[Record]:
        """Collective."""
        new = [each for each in dict.fromkeys(experiments) if each not in self._records]
        ranks = share_out([_cost(each.model) for each in new], self._world.size)
        mine = {
            number: _perform(new[number]) for number, rank in enumerate(ranks) if rank == self._world.rank
        }
        self._world.barrier()
        for share in self._world.allgather(mine):
            self._records.update({new[number]: record for number, record in share.items()})
        return [self._records[each] for each in experiments]


def share_out(costs: Sequence[float], ranks: int) -> list[int]:
    """A rank for each job: the dearest first, each to the rank with the least to do."""
    loads, chosen = [0.0] * ranks, [0] * len(costs)
    for job in sorted(range(len(costs)), key=lambda job: -costs[job]):
        chosen[job] = loads.index(min(loads))
        loads[chosen[job]] += costs[job]
    return chosen


def _cost(model: Model) -> int:
    return math.prod(model.lattice.shape) * model.steps


def _perform(experiment: Experiment) -> Record:
    from distcpm.simulation import Simulation  # numba is slow to load, and a misspelt case should fail fast

    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        result = experiment.measure(Simulation(experiment.model, threads=1, _world=World()))
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    return Record(experiment.command, result, messages, time.process_time() - began)
