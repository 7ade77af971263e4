"""The cube's columns on some of its dates: a level as it stands, and a flow since the last one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from esg.numerics.arrays import Floats
from esg.scenarios.variable import Variable


def _rating(flow: Variable, name: str | None = None) -> Variable:
    """Its default loss stands for a rating."""
    return replace(flow, kind="default_loss", owner=name or flow.owner, target=None)


@dataclass(frozen=True, eq=False)
class OnDates:
    """`dates` index the cube's, and `variables` are its columns. `recoveries` are by `holder`.

    A holding is followed from each rating through the steps between two dates: on each it loses
    its defaults, and then migrates. A risky bond is the expectation of those very steps, so it
    earns cash over the longer one too. Compounding each column alone would leave an arbitrage, as
    what has been downgraded would go on defaulting at its old rate.
    """

    dates: Sequence[int]
    variables: Sequence[Variable]
    recoveries: Mapping[str, float] = field(default_factory=dict)

    @property
    def coarse(self) -> bool:
        """Whether some step spans several of the cube's."""
        return self.dates[-1] != len(self.dates) - 1

    @cached_property
    def _flows(self) -> list[Variable]:
        return [one for one in self.variables if one.is_flow and not one.is_rate and self.coarse]

    @cached_property
    def _moves(self) -> dict[Variable, tuple[int, int]]:
        """Each flow's rating, and the one that it leads to."""
        place = self._ratings.index
        return {one: (place(_rating(one)), place(_rating(one, one.target))) for one in self._flows}

    @cached_property
    def _ratings(self) -> list[Variable]:
        return list(dict.fromkeys(_rating(v, n) for v in self._flows for n in (v.owner, v.target)))

    @cached_property
    def indirect(self) -> dict[Variable, tuple[int, int]]:
        """The migrations that take several steps, and so are not in the cube."""
        reach = np.eye(len(self._ratings), dtype=bool)
        for move in self._moves.values():
            reach[move] = True
        further = np.linalg.matrix_power(reach, len(reach)) & ~reach
        return {
            replace(self._ratings[a], kind="migration", target=self._ratings[b].owner): (a, b)
            for a, b in np.argwhere(further).tolist()
        }

    @cached_property
    def compounded(self) -> set[str]:
        """The columns that are not the cube's as they stand."""
        return {one.name for one in (*self._flows, *self.indirect)}

    def needs(self, names: Collection[str]) -> list[str]:
        """The cube's columns that give these."""
        flows = [] if self.compounded.isdisjoint(names) else self._flows
        return sorted({*names} - self.compounded | {one.name for one in flows})

    def __call__(self, names: Collection[str], cube: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each column is (scenario, time)."""
        dates = list(self.dates) if self.coarse else slice(len(self.dates))
        flows = {} if self.compounded.isdisjoint(names) else self._over_each_step(cube)
        return {name: flows[name] if name in flows else cube[name][:, dates] for name in names}

    def _over_each_step(self, cube: Mapping[str, Floats]) -> dict[str, Floats]:
        every = self._moves | self.indirect
        found = {one.name: np.zeros_like(cube[self._flows[0].name][:, self.dates]) for one in every}
        with np.errstate(all="ignore"):  # validation reports values that are not finite
            for date, (start, end) in enumerate(pairwise(self.dates), start=1):
                lost, left = self._followed("default_loss", cube, range(start + 1, end + 1))
                defaulted, _ = self._followed("default_rate", cube, range(start + 1, end + 1))
                for one, (own, other) in every.items():
                    if one.kind == "migration":
                        share = left[:, own, other] / left[:, own].sum(axis=1)
                    elif one.kind == "default_loss":
                        share = lost[:, own]
                    elif one.kind == "convenience_yield":
                        share = (1 + cube[one.name][:, start + 1 : end + 1]).prod(axis=1) - 1
                    elif (recovery := self.recoveries.get(one.holder)) is None:
                        share = defaulted[:, own]
                    else:  # so that, as in the cube, the rate gives the loss at its own recovery
                        share = -np.expm1(np.log1p(-lost[:, own]) / (1 - recovery))
                    found[one.name][:, date] = share
        return found

    def _followed(
        self, kind: str, cube: Mapping[str, Floats], steps: range
    ) -> tuple[Floats, Floats]:
        """Of one unit in each rating: what defaults of this `kind` take, (scenario, from), and what
        is left, (scenario, from, to)."""
        count, same = len(cube[self._flows[0].name]), np.eye(len(self._ratings))
        taken, left = np.zeros((count, len(same))), same
        for step in steps:
            defaults, moves = np.zeros((count, 1, len(same))), np.tile(same, (count, 1, 1))
            for one, (own, other) in self._moves.items():
                if one.kind == kind:
                    defaults[:, 0, own] = cube[one.name][:, step]
                elif one.kind == "migration":
                    moves[:, own, other] = cube[one.name][:, step]
                    moves[:, own, own] -= moves[:, own, other]
            taken += (left * defaults).sum(axis=2)
            left = (left * (1 - defaults)) @ moves
        return taken, left
