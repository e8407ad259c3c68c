"""A run of samples at about one level: what a dead receiver gives, or a knocked dish."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from typing import Generic, TypeVar

import numpy as np

from rainhop.chain.state import Memory, keep


@dataclass
class Stretch:
    """All fields are floats, so that they can be saved as an array."""

    samples: float = 0
    mean_db: float = 0
    last_db: float = 0
    squares_db2: float = 0
    """The sum of squared distances from the mean."""
    moves_db2: float = 0
    """The sum of squared changes from sample to sample."""

    def begin(self, level_db: float) -> None:
        self.samples = 1
        self.mean_db = self.last_db = level_db
        self.squares_db2 = self.moves_db2 = 0

    def add(self, level_db: float) -> None:
        self.samples += 1
        distance_db = level_db - self.mean_db
        self.mean_db += distance_db / self.samples
        self.squares_db2 += distance_db * (level_db - self.mean_db)
        self.moves_db2 += (level_db - self.last_db) ** 2
        self.last_db = level_db

    def is_level(self, slack_db: float) -> bool:
        """Whether it only jitters, give or take the slack. Rain rises and falls as well.

        Jitter alone makes the squared distances half as large as the squared changes.
        """
        return (
            self.squares_db2
            <= (0.5 + 1.3 / math.sqrt(self.samples)) * self.moves_db2 + self.samples * slack_db**2
        )


S = TypeVar("S", bound=Stretch)


class Stretches(Generic[S]):
    """One for each sublink, kept in the chain's state."""

    def __init__(self, memory: Memory, kind: type[S], sublinks: int) -> None:
        self._kind = kind
        self._fields = keep(memory, "stretches", np.zeros((sublinks, len(astuple(kind())))))
        self.samples = self._fields[:, 0]

    @contextmanager
    def open(self, column: int) -> Iterator[S]:
        yield (stretch := self._kind(*self._fields[column].tolist()))
        self._fields[column] = list(vars(stretch).values())
