"""What a rate model must do, and what it may. Callers test for a capability, never for a class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, runtime_checkable

from esg.market.basket import Market
from esg.market.curve import Curve
from esg.market.curves import Curves
from esg.market.instruments import Instrument
from esg.market.optionlets import Optionlets
from esg.numerics.arrays import Floats
from esg.numerics.fitting import Fit
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape
from esg.scenarios.grid import Grid
from esg.tables import Table

Measure = Literal["spot", "terminal"]


class Simulator(Protocol):
    """A model made ready for one grid. Picklable, and safe to call from several threads."""

    @property
    def shape(self) -> DrawShape: ...

    def simulate(self, draws: Floats) -> Batch:
        """Scenarios from draws (scenario, step, driver). Each depends on its own draws alone."""


@runtime_checkable
class RateModel(Protocol):
    """A frozen value. It owns no random generator and does no I/O."""

    @property
    def curve(self) -> Curve:
        """The market curve that the model was built on."""

    @property
    def measure(self) -> Measure:
        """`spot` if the numeraire is the account that rolls over the one-step bond."""

    @classmethod
    def calibrate(cls, market: Market, options: Any, fit: Fit) -> Self:
        """State one or more fit problems, and return the fitted model."""

    @classmethod
    def from_parameters(cls, curve: Curve, options: Any, values: Mapping[str, float]) -> Self:
        """The model that `parameters()` came from, on this curve."""

    def parameters(self) -> dict[str, float]:
        """Every number that, with the curve and the options, defines the model."""

    def prepare(self, grid: Grid, seed: int) -> Simulator:
        """`seed` is only for a model that must fit across paths, on draws of its own."""


@runtime_checkable
class PricesOptions(Protocol):
    """Prices European options without scenarios. Inherit from it to get `price`."""

    if TYPE_CHECKING:  # at run time, a property would get in the way of a dataclass's field

        @property
        def curve(self) -> Curve: ...

    def price_optionlets(self, options: Optionlets) -> Floats:
        """Today's price of each optionlet, per unit of notional."""

    def price(self, instruments: Sequence[Instrument]) -> Floats:
        """Today's price of each swaption, cap, floor or bond option."""
        options = Optionlets.of(instruments, self.curve)
        return options.total(self.price_optionlets(options))


@runtime_checkable
class Approximates(Protocol):
    """For a model whose formula is not exact. Validation allows for the gap that it declares."""

    def approximation_error(self, options: Optionlets) -> Floats:
        """A bound on each optionlet's error, as a share of its volatility."""


@dataclass(frozen=True, eq=False)
class BondErrors:
    """Relative errors. `bonds` (year, term) is the RMS over states at each of `years`, for terms
    of 1, 2, ... years, and is empty for an exact formula. `deflators` is the error that fitting
    leaves in the mean deflator at years 1, 2, ..."""

    years: Floats
    bonds: Floats
    deflators: Floats


@runtime_checkable
class ApproximatesBonds(Protocol):
    """For a simulator. Validation reports the errors, and makes no allowance for them."""

    @property
    def bond_errors(self) -> BondErrors: ...


@runtime_checkable
class HasSpotTwin(Protocol):
    """For a model whose numeraire depends on the grid, so that one grid says nothing of another.

    Other assets are calibrated on the twin. The model's own `rate_shock` must then be standard
    normal in the spot measure, not in its own.
    """

    def spot_twin(self) -> RateModel:
        """A model in the spot measure that prices as this one does."""


@runtime_checkable
class BondVolatilities(Protocol):
    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        """Volatility (term, driver) of each log bond price at `time`, at today's forward rates."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """A model's volatilities on its `factors`, and the same with the `stated` correlation whole."""

    name: str
    factors: int
    reduced: BondVolatilities
    stated: BondVolatilities

    @property
    def outdated(self) -> list[str]:
        """What to tell the user of a reduction that does not keep the correlation."""
        if self.name != "unweighted" or self.stated is self.reduced:
            return []
        return [
            f"It uses the old, unweighted reduction to {self.factors} factor(s), which loses much "
            "of the curve's twist. To upgrade, calibrate again without model.reduction, "
            "model.factors, parameters_from or a draws_file of three factors."
        ]


@runtime_checkable
class Reduces(Protocol):
    """For a model that may have fewer factors than its correlation has rank."""

    def reduction(self) -> Reduction | None:
        """None if its factors were given outright."""


def outdated_in(model: RateModel) -> list[str]:
    reduction = model.reduction() if isinstance(model, Reduces) else None
    return reduction.outdated if reduction else []


@runtime_checkable
class ScalesVolatility(Protocol):
    """For a vega that needs no quotes. Any other model is fitted again to higher ones."""

    def with_volatility_times(self, factor: float) -> RateModel:
        """The same model, with every forward's volatility multiplied."""


@runtime_checkable
class OpensAnywhere(Protocol):
    """For a simulator, in a nested set. Any other model is built again for each point."""

    def simulate_from(self, curves: Curves, scales: Floats, draws: Floats) -> tuple[Batch, Floats]:
        """The scenarios of the same parameters on each curve, with every volatility multiplied by
        that curve's scale. Also, for each curve, how many times as volatile the 10-year bond is."""


@runtime_checkable
class Scales(Protocol):
    """For a simulator in a nested set, if its model takes its vega from a new fit."""

    def scaled(self, factor: float) -> Simulator:
        """With every volatility multiplied."""


@runtime_checkable
class Refines(Protocol):
    """For the test of time-step bias."""

    def refined(self) -> RateModel | None:
        """The same model with each of its steps split in two, or None if sampling is exact."""


@runtime_checkable
class ImpliesCurve(Protocol):
    """For a model that cannot match the market curve."""

    def implied_curve(self) -> Curve:
        """The model's own bond prices today."""


@runtime_checkable
class ChangesNumeraire(Protocol):
    def prepare_under_bond(self, grid: Grid, maturity: float) -> Simulator:
        """A simulator whose numeraire is the bond that pays at `maturity`, at or after the grid's
        last date. It is for pricing: its scenarios carry no other assets."""


class Lattice(Protocol):
    """The states of a model on some dates. Arrays are (node,), for the nodes of one date."""

    def bond(self, time: float, term: float) -> Floats:
        """The price at `time` of 1 paid `term` years later."""

    def rollback(self, values: Floats, later: float, earlier: float) -> Floats:
        """What `values`, received at `later`, are worth at `earlier`."""


@runtime_checkable
class BuildsLattice(Protocol):
    def lattice(self, dates: Floats, terms: Floats, fineness: float = 1.0) -> Lattice:
        """A lattice with a slice today and on each date, where it can give bonds of `terms`.

        `fineness` multiplies the model's usual number of steps.
        """


@dataclass(frozen=True)
class Description:
    """A model for the reader of a report: a title, its equations and limits, and any tables."""

    title: str
    lines: tuple[str, ...]
    tables: tuple[Table, ...] = ()


@runtime_checkable
class Describes(Protocol):
    def describe(self) -> Description: ...


@runtime_checkable
class Cautions(Protocol):
    def cautions(self, grid: Grid) -> list[str]:
        """What the user should know before relying on scenarios over this grid."""
