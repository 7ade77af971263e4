"""The three ways to value a trade: a formula, a lattice, and scenarios."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Literal, get_args

import numpy as np

from esg.errors import InputError
from esg.models.protocols import BuildsLattice, ChangesNumeraire, RateModel, Simulator
from esg.numerics.arrays import floats
from esg.numerics.threads import in_threads, serial_blas
from esg.pricing.exercise import ExerciseRule
from esg.pricing.trade import Exercisable, Trade
from esg.scenarios.grid import in_months
from esg.scenarios.options import SimulationOptions
from esg.simulation.generator import Generator

Method = Literal["formula", "lattice", "scenarios"]
METHODS: tuple[Method, ...] = get_args(Method)
PricingMeasure = Literal["spot", "forward", "terminal"]
MEASURES: tuple[PricingMeasure, ...] = get_args(PricingMeasure)
SCENARIOS = 32_768
FEWEST_BATCHES = 16  # for the standard error
_LARGEST_BATCH = 2048
_BONDS_IN_MEMORY = 50_000_000
_LEARNING = (16_384, 65_536)  # the fewest and the most scenarios that teach the exercise rule


@dataclass(frozen=True)
class Value:
    """Per unit of notional. Only scenarios have a standard error."""

    value: float
    standard_error: float | None = None


@dataclass(frozen=True, eq=False)
class _UnderBond(Generator):
    """Scenarios whose numeraire is the bond that pays at `maturity`."""

    maturity: float = 0.0

    @cached_property
    def simulator(self) -> Simulator:
        if not isinstance(self.model, ChangesNumeraire):
            raise InputError("this model has no other measure; remove the measure, or use lmm")
        return self.model.prepare_under_bond(self.grid, self.maturity)


@dataclass(frozen=True)
class Pricer:
    """Of `simulation`, the count, seed, sampling, moment matching and least steps a year apply.

    The numeraire of the `forward` measure pays at the trade's last date, and that of the
    `terminal` one with the last bond that it looks at. Both are rounded up to a whole year.
    """

    simulation: SimulationOptions = field(
        default_factory=lambda: SimulationOptions(scenarios=SCENARIOS)
    )
    fineness: float = 1.0
    measure: PricingMeasure = "spot"

    def obstacle(self, trade: Trade, model: RateModel, method: Method) -> str | None:
        """Why a method cannot value this trade, if it cannot."""
        if method == "formula":
            return "the model has no formula for it" if trade.formula(model) is None else None
        if method == "lattice":
            if trade.path_dependent:
                return "its payoff depends on the path, which a lattice does not keep"
            return None if isinstance(model, BuildsLattice) else "the model has no lattice"
        times = [*trade.dates, *trade.terms]
        if any(in_months(time) is None for time in times):
            return "scenarios need its dates and terms in whole months"
        return "scenarios end at 150 years" if max(times) > 150 else None

    def value(self, trade: Trade, model: RateModel, method: Method) -> Value:
        with serial_blas():
            if method == "formula" and (value := trade.formula(model)) is not None:
                return Value(value)
            if why := self.obstacle(trade, model, method):
                raise InputError(f"{why}; choose another method")
            if method == "lattice" and isinstance(model, BuildsLattice):
                return Value(self._on_lattice(trade, model))
            return self._on_scenarios(trade, model)

    def _on_lattice(self, trade: Trade, model: BuildsLattice) -> float:
        dates = trade.dates
        lattice = model.lattice(floats(dates), floats(trade.terms), self.fineness)
        values = np.zeros(1)
        for time, earlier in zip(dates[::-1], [0.0, *dates][-2::-1], strict=True):
            bond = cache(partial(lattice.bond, time))
            values = values + trade.cash(time, bond) * np.ones_like(bond(0.0))
            if isinstance(trade, Exercisable) and trade.exercisable(time):
                values = np.maximum(values, trade.on_exercise(time, bond))
            values = lattice.rollback(values, time, earlier)
        return float(values[0])

    def generator(self, trade: Trade, model: RateModel) -> Generator:
        """Equal, independent batches on the trade's own dates, whatever else is in the table."""
        given = self.simulation
        months = math.gcd(12 // given.steps_per_year, *(round(12 * t) for t in trade.dates))
        batches = max(FEWEST_BATCHES, -(-given.scenarios // _LARGEST_BATCH))
        size = max(16, 2 * -(-given.scenarios // (2 * batches)))
        options = SimulationOptions(
            scenarios=size * batches,
            batch_size=size,
            horizon=max(1, math.ceil(trade.dates[-1] - 1e-9)),
            steps_per_year=12 // months,
            zc_terms=(1.0,),
            seed=given.seed,
            sampling="sobol" if given.is_sobol else given.sampling,  # tuned batches share an error
            # Whitening biases every batch alike, which their spread would not show.
            moment_matching=bool(given.moment_matching),
        )
        if self.measure == "spot":
            return Generator(model, options, tuple(trade.terms))
        end = math.ceil(trade.end - 1e-9) if self.measure == "terminal" else 0
        return _UnderBond(model, options, tuple(trade.terms), maturity=max(end, options.horizon))

    def _on_scenarios(self, trade: Trade, model: RateModel) -> Value:
        generator, payoff = self.generator(trade, model), trade.deflated
        options = generator.options
        bonds = options.batch_size * len(generator.grid.times) * len(generator.grid.terms)
        at_once = max(1, _BONDS_IN_MEMORY // bonds)
        generator.simulator  # noqa: B018  (prepared once, before the threads share it)
        if isinstance(trade, Exercisable):
            count = -(-int(np.clip(options.scenarios, *_LEARNING)) // options.batch_size)
            lessons = in_threads(generator.replicate, range(count), most=at_once)
            payoff = ExerciseRule.learnt(trade, lessons).deflated

        def mean(index: int) -> float:
            return float(payoff(generator.batch(index)).mean())

        batches = range(len(options.batch_sizes))
        means = np.array(list(in_threads(mean, batches, most=at_once)))
        return Value(float(means.mean()), float(means.std(ddof=1) / np.sqrt(len(means))))
