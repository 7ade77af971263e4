"""Error bars for a set that has no replicates, from random groups of its own scenarios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.numerics.arrays import Floats, Ints, floats
from validation.check import Subject

_GROUPS, _FEWEST_GROUPS = 128, 32


@dataclass(frozen=True, eq=False)
class Groups:
    """Scenarios that may be antithetic share a group, so that their pairing shows in the error
    bar: neighbours, and, in a set large enough, those half the set apart."""

    subject: Subject
    of_scenario: Ints

    @classmethod
    def of(cls, subject: Subject) -> "Groups":
        count, numbers = subject.count, np.arange(subject.count)
        halves = count % 4 == 0 and count >= 4 * _FEWEST_GROUPS
        units = (numbers % (count // 2) if halves else numbers) // (2 if count >= 4 else 1)
        dealt = np.random.default_rng(0).permutation(int(units.max()) + 1) % _GROUPS
        return cls(subject, dealt[units])

    @property
    def count(self) -> int:
        return int(self.of_scenario.max()) + 1

    def members(self, start: int, count: int) -> Floats:
        """The weight (group, scenario) of each of these scenarios in each group."""
        own = self.of_scenario[start : start + count]
        return floats(np.eye(self.count)[:, own] * self.subject.weights_of(start, count))

    @cached_property
    def _shares(self) -> Floats:
        count = self.subject.count
        return floats(np.bincount(self.of_scenario, self.subject.weights_of(0, count)) / count)

    def samples(self, total: Floats, sums: Floats) -> Floats:
        """From the weighted `sums` (group, point): each group's mean, drawn towards the whole
        set's as far as it weighs less than the heaviest. `scale` turns their spread into an error.
        """
        count, shares = self.subject.count, self._shares[:, None]
        with np.errstate(all="ignore"):
            return floats((total + (sums - shares * total) / shares.max()) / count)

    @property
    def scale(self) -> float:
        return float(self._shares.max() * np.sqrt(self.count))

    @property
    def how(self) -> str:
        return (
            f"Error bars are the textbook ones, from {self.count} random groups of the scenarios, "
            "as there are no replicates. Antithetic pairs share a group, so they are allowed for. "
            "What moment matching or Sobol points gain cannot be known from one set: with them the "
            "bars are too wide, so a bias inside a bar only warns, once it is past its tolerance."
        )
