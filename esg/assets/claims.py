"""What an asset says of its scenarios, as data. Validation tests each claim, for any asset."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np

from esg.assets.bundle import Assets
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.gaussian import decay_integral
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable

OPTION_YEARS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 30)


@dataclass(frozen=True, eq=False)
class SetView:
    """A scenario set's shape, and its market. For someone else's set, `assets` is empty."""

    curve: Curve
    grid: Grid
    data: MarketData
    variables: tuple[Variable, ...]
    assets: Assets

    def has(self, *variables: Variable) -> bool:
        return set(variables) <= set(self.variables)

    def of_kind(self, kind: str) -> list[Variable]:
        return [variable for variable in self.variables if variable.kind == kind]

    @property
    def last_step(self) -> float:
        """The length of the steps that a `Surprise` is seen on: in a run, all but the first."""
        return self.grid.usual_step


@dataclass(frozen=True)
class Topic:
    """The claims of one topic are judged together, in a test and a sheet of that `name`.

    `bias` is what its martingales may drift in a year, beyond the usual. One that `has_options`
    has a second test, of those.
    """

    name: str
    method: str
    bias: float = 0.0
    option_tolerance: Literal["index_vol_pct", "inflation_vol_pct", "fx_vol_pct"] = "index_vol_pct"
    has_options: bool = False
    title: str = ""  # if its name is no word

    @property
    def spoken(self) -> str:
        return self.title or self.name


EQUITY = Topic(
    "equity",
    "Deflated, the total return averages 1, and so does the price with its income put back.",
    has_options=True,
)


def kept(flow: Variable, values: Floats) -> Floats:
    """What 1 becomes over a step, by a default loss or a convenience yield."""
    return 1 - values if flow.kind == "default_loss" else 1 + values


@dataclass(frozen=True, eq=False)
class Martingale:
    """Deflated, the product of `factors` averages `price`, at each date but the first. A default
    loss or a convenience yield counts as what it has left of a holding so far.

    One that is not `charted` gets a chart only if it is its topic's worst.
    """

    topic: Topic
    title: str
    factors: tuple[Variable, ...]
    price: Floats | float = 1.0
    charted: bool = True

    @property
    def term(self) -> float:
        """How long after each date it pays."""
        return max(variable.term or 0.0 for variable in self.factors)

    def deflated(self, batch: Batch) -> Floats:
        values = batch.deflator
        for variable in self.factors:
            own = batch.series[variable.name]
            values = values * (np.cumprod(kept(variable, own), axis=1) if variable.is_flow else own)
        return floats(values[:, 1:] / self.price)


@dataclass(frozen=True, eq=False)
class RolledBond(Martingale):
    """`factors` are the default loss, any convenience yield, and then the risky bond of each step's
    length."""

    @property
    def term(self) -> float:
        return 0.0

    @cached_property
    def _parts(self) -> tuple[list[Variable], list[tuple[Variable, slice]]]:
        """The flows, and each bond with a run of steps on which it is bought."""
        runs, start = [], 0
        for bond, steps in groupby(one for one in self.factors if not one.is_flow):
            runs.append((bond, slice(start, start := start + len(list(steps)))))
        return [one for one in self.factors if one.is_flow], runs

    def deflated(self, batch: Batch) -> Floats:
        from esg.numerics.loops import compound

        flows, runs = self._parts
        growth = floats(math.prod(kept(one, batch.series[one.name][:, 1:]) for one in flows))
        for bond, steps in runs:
            growth[:, steps] /= batch.series[bond.name][:, steps]
        return floats(batch.deflator[:, 1:] * compound(growth.T).T)


@dataclass(frozen=True)
class Fan:
    """Percentiles to show: of an index's growth a year since today, or of a bond's spread."""

    topic: Topic
    title: str
    variable: Variable

    def rates(self, batch: Batch) -> Floats:
        values, times = batch.series[self.variable.name], batch.grid.times
        if term := self.variable.term:
            return floats(values ** (-1 / term) - 1 - batch.spot_rate(term))
        growth = values / values[:, :1] if self.variable.kind == "fx" else values
        return floats(growth ** (1 / np.where(times > 0, times, np.nan)) - 1)


@dataclass(frozen=True)
class OpeningPrice:
    """A bond starts at `price`. A miss fails if the fit is `exact`, and otherwise warns."""

    variable: Variable
    price: float
    exact: bool
    cause: str  # of a miss


@dataclass(frozen=True, eq=False)
class OptionStrip:
    """The options on one variable at one date. The first strike is the one nearest the money."""

    topic: Topic
    driver: str
    variable: Variable
    date: int
    value: float  # today, of receiving the variable then
    strikes: Floats
    market: Floats  # Black volatilities, NaN where there is no quote


@dataclass(frozen=True)
class Surprise:
    """A driver's shock shows in the log return of `variable` over cash, less the real rate if
    there is a one-step `real_bond`."""

    driver: str
    variable: Variable
    real_bond: Variable | None = None

    def moves(self, batch: Batch, steps: Ints, cash: Floats) -> Floats:
        """(scenario, step) over these steps of one length, given the log return of cash."""
        level = batch.series[self.variable.name]
        excess = np.log(level[:, steps + 1] / level[:, steps]) - cash
        if self.real_bond:
            excess -= np.log(batch.series[self.real_bond.name][:, steps])
        return floats(excess)

    def levels(self, batch: Batch, dates: Ints) -> tuple[str, Floats]:
        """What the driver has built up by these dates, (scenario, date), and its name."""
        level, times = batch.series[self.variable.name], batch.grid.times
        logs = np.log(level[:, dates])
        if not self.real_bond:
            return f"{self.driver} log return", floats(logs)
        before = np.abs(times[:, None] - (times[dates] - 1)).argmin(axis=0)
        return f"the year's {self.driver}", floats(logs - np.log(level[:, before]))


@dataclass(frozen=True)
class SpreadSurprise(Surprise):
    """The shock shows in the log of the spread of `variable`, a one-step risky bond."""

    mean_reversion: float = 0.0

    def moves(self, batch: Batch, steps: Ints, cash: Floats) -> Floats:
        dates, kept = (
            np.union1d(steps, steps + 1),
            np.exp(-self.mean_reversion * batch.grid.steps[steps]),
        )
        logs, starts = self._state(batch, dates), np.searchsorted(dates, steps)
        return floats(logs[:, starts + 1] - kept * logs[:, starts])

    def levels(self, batch: Batch, dates: Ints) -> tuple[str, Floats]:
        return f"{self.driver} log spread", self._state(batch, dates)

    def _state(self, batch: Batch, dates: Ints) -> Floats:
        return floats(np.log(self._discount(batch, dates)))

    def _discount(self, batch: Batch, dates: Ints) -> Floats:
        """The log of the risk-free bond over this one."""
        free, own = batch.bond(self.variable.months / 12), batch.series[self.variable.name]
        return floats(np.log(free[:, dates] / own[:, dates]))


@dataclass(frozen=True)
class BreakevenSurprise(SpreadSurprise):
    """The shock shows in the breakeven rate of `variable`, a real bond."""

    def levels(self, batch: Batch, dates: Ints) -> tuple[str, Floats]:
        name = f"{term_label(self.variable.months / 12)} breakeven"
        return name, self._state(batch, dates)

    def _state(self, batch: Batch, dates: Ints) -> Floats:
        return -self._discount(batch, dates)


@dataclass(frozen=True)
class NormalSurprise(SpreadSurprise):
    """The shock shows in the spread of `variable`, a risky bond. That of `vol_term` years has this
    normal `volatility`."""

    volatility: float = 0.0
    vol_term: float = 1.0

    def levels(self, batch: Batch, dates: Ints) -> tuple[str, Floats]:
        return f"{self.driver} spread", self._state(batch, dates)

    def _state(self, batch: Batch, dates: Ints) -> Floats:
        return self._discount(batch, dates) / (self.variable.months / 12)

    def deviation(self, step: float) -> float:
        """Of its `moves` over a step of this length."""
        speed, terms = self.mean_reversion, floats([self.variable.months / 12, self.vol_term])
        own, stated = decay_integral(speed, terms) / terms
        return float(self.volatility * own / stated * np.sqrt(decay_integral(2 * speed, step)))


@dataclass(frozen=True)
class IndexedBonds:
    """Bonds of every term, which pay `index`. Held from one date to another, each earns cash."""

    family: Variable
    index: Variable

    @property
    def families(self) -> tuple[Variable, ...]:
        return (self.family,)

    @property
    def needs(self) -> tuple[Variable, ...]:
        return (self.index,)

    def carry(self, batch: Batch, step: int | Ints) -> Floats:
        """What one unit of each family becomes over a step, (from, to, scenario). Over several, it
        is (from, to, step, scenario)."""
        level = batch.series[self.index.name].T
        return floats(level[step + 1] / level[step])[None, None]


@dataclass(frozen=True)
class MigratingBonds:
    """The same of risky bonds, which first lose their defaults, and then migrate."""

    ratings: tuple[str, ...]
    migrations: tuple[Variable, ...]

    @property
    def families(self) -> tuple[Variable, ...]:
        return tuple(Variable("risky_bond", name) for name in self.ratings)

    @cached_property
    def needs(self) -> tuple[Variable, ...]:
        return (*(Variable("default_loss", name) for name in self.ratings), *self.migrations)

    def carry(self, batch: Batch, step: int | Ints) -> Floats:
        count = len(self.ratings)
        moves = np.multiply.outer(np.eye(count), np.ones((*np.shape(step), len(batch))))
        for one in self.migrations:
            source, target = self.ratings.index(one.owner), self.ratings.index(one.target)
            moves[source, target] += (share := batch.series[one.name].T[step + 1])
            moves[source, source] -= share
        left = [1 - batch.series[loss.name].T[step + 1] for loss in self.needs[:count]]
        return floats(moves * floats(left)[:, None])


@dataclass(frozen=True)
class IssuedBonds:
    """The same of an issuer's bonds, which lose their defaults and gain any convenience yield."""

    families: tuple[Variable, ...]
    needs: tuple[Variable, ...]

    @classmethod
    def of(cls, issuer: str, has_convenience_yield: bool) -> "IssuedBonds":
        kinds = ("default_loss", "convenience_yield")[: 1 + has_convenience_yield]
        return cls((Variable("risky_bond", issuer),), tuple(Variable(k, issuer) for k in kinds))

    def carry(self, batch: Batch, step: int | Ints) -> Floats:
        flows = (kept(one, batch.series[one.name].T[step + 1]) for one in self.needs)
        return floats(math.prod(flows))[None, None]


@dataclass(frozen=True)
class Recovery:
    """On every step, a rating's default rate gives its default loss, at this recovery."""

    rating: str
    recovery: float


@dataclass(frozen=True)
class Expected:
    """The topic is reported even if nothing of it can be tested: then as `not run`.

    It is `present` if the book or the set has such an asset.
    """

    topic: Topic
    present: bool = True


HeldBonds = IndexedBonds | MigratingBonds | IssuedBonds
Claim = Martingale | Fan | OpeningPrice | OptionStrip | Surprise | HeldBonds | Recovery | Expected


def total_return_claims(topic: Topic, index: Variable) -> list[Claim]:
    title = f"{index.owner} total return"
    return [Martingale(topic, title, (index,)), Fan(topic, f"{title}, a year since today", index)]
