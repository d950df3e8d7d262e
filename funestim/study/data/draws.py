"""Which data sets a batch holds, and their seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from funestim.core.curves import Curves
from funestim.simulation.process import Process
from funestim.simulation.sampling import dataset_seed, simulate
from funestim.study.data.datasets import Key


@dataclass(frozen=True)
class Draws:
    """The replicates ``first`` to ``last`` in each cell, on the seeds of one experiment."""

    seed: int
    seeds_of: str
    N: Sequence[int]
    m: Sequence[int]
    first: int
    last: int

    def __iter__(self) -> Iterator[Key]:
        return map(Key._make, product(self.N, self.m, range(self.first, self.last + 1)))

    def seed_of(self, key: Key) -> int:
        return dataset_seed(self.seed, self.seeds_of, *key)

    def curves(self, process: Process, key: Key) -> Curves:
        """Simulate one data set."""
        return simulate(process, key.N, key.m, self.seed_of(key)).curves
