"""Kaisajuntti's parametric Markov-functional model, in the terminal measure."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from esg.plugins.functional.accuracy import refined
from esg.plugins.functional.base import FunctionalModel
from esg.plugins.functional.curves import Curves
from esg.plugins.functional.driver import fitting_rng
from esg.plugins.functional.factors import Factors
from esg.plugins.functional.options import DriverOptions
from esg.plugins.functional.simulator import FunctionalSimulator, forwards_needed
from esg.plugins.markov_functional.model import MarkovFunctional
from esg.plugins.markov_functional.options import MarkovFunctionalOptions
from esg.plugins.parametric_mfm.induction import fit_forwards
from esg.plugins.parametric_mfm.options import ParametricMfmOptions
from esg.plugins.parametric_mfm.polynomial import Polynomial, term_count
from esg.toolkit import Description, Floats, Grid, InputError, Measure, Optionlets

_ORDER = 4
_EXACT_UP_TO, _LONGEST_EXACT = 16, 21  # terminal years: for `auto`, and at all
_MOST_TERMS = 2 ** (_LONGEST_EXACT - 2)
_NOISY = 0.5  # past this deviation of a log deflator, 1,000 scenarios miss their tolerances


@dataclass(frozen=True)
class ParametricMfm(FunctionalModel[ParametricMfmOptions]):
    """The rate that fixes at year k is b_k exp(d_k x_k - d_k^2 V_k / 2) - shift.

    x is Gaussian with variance V, and has no drift in the measure of the last bond. b and d match
    the curve and the at-the-money caplets. They depend on when that bond matures.
    """

    measure: ClassVar[Measure] = "terminal"

    def terminal_year(self, grid: Grid) -> int:
        needed, given = forwards_needed(grid), self.options.terminal_year
        if given is not None and given < needed:
            raise InputError(
                f"model.terminal_year: the last bond of this run matures by year {needed}; raise "
                "it to that, or shorten horizon or zc_terms"
            )
        return given or needed

    def fitted(self, terminal_year: int, seed: int = 0) -> tuple[Factors, Polynomial]:
        """The rates' functions, and their b and d, for a numeraire that matures then."""
        longest = _EXACT_UP_TO if self._order(terminal_year) is None else _LONGEST_EXACT
        driver, rng = self.driver(terminal_year), fitting_rng(seed, "fit")
        return fit_forwards(self.lmm, driver, rng, longest - 1, match_skew=self.options.match_skew)

    def prepare(self, grid: Grid, seed: int = 0) -> FunctionalSimulator:
        count = self.terminal_year(grid)
        order, (factors, polynomial) = self._order(count), self.fitted(count, seed)
        curves = Curves(self.driver(count), factors)
        if order is None:
            curves = refined(curves, grid, fitting_rng(seed, "fit"))
        else:
            formula = replace(polynomial, order=order)
            curves = replace(curves, formula=formula, exact=order >= count - 2)
        return self.simulator(grid, curves, seed)

    def _order(self, count: int) -> int | None:
        """The order up to which the polynomial is summed, or None for the refined sweep."""
        method, order = self.options.bonds, self.options.order
        if method == "refined" or (method == "auto" and count > _EXACT_UP_TO):
            return None
        order = count if method != "order-m" else _ORDER if order is None else order
        if (terms := term_count(count - 1, order)) > _MOST_TERMS:
            raise InputError(
                f"model.bonds: {method} needs {terms:.2g} terms for each bond with a terminal year "
                f"of {count}; choose refined, lower model.order, or shorten horizon and zc_terms"
            )
        return order

    def spot_twin(self) -> MarkovFunctional:
        shared = {name: getattr(self.options, name) for name in DriverOptions.model_fields}
        return MarkovFunctional(self.curve, MarkovFunctionalOptions(**shared), self.values)

    def deflator_deviation(self, grid: Grid) -> float:
        """The largest standard deviation of a log deflator on the grid, at today's forwards."""
        count, years = self.terminal_year(grid), math.ceil(grid.times[-1])
        levels = self.lmm.levels(count)
        each = self.lmm.loadings(years, count) * (levels / (1 - self.lmm.shift + levels))[:, None]
        bonds = np.cumsum(each[:, ::-1], axis=1)[:, ::-1]  # (year, first forward, factor)
        variances = np.triu(np.square(bonds).sum(axis=2), 1).sum(axis=0)
        return float(np.sqrt(variances[: years + 1].max()))

    def cautions(self, grid: Grid) -> list[str]:
        if (deviation := self.deflator_deviation(grid)) <= _NOISY:
            return super().cautions(grid)
        return [
            *super().cautions(grid),
            f"The numeraire matures at year {self.terminal_year(grid)}, so the log of the deflator "
            f"has a standard deviation of up to {deviation:.1f}, and a few scenarios carry much of "
            "every value. Shorten horizon and zc_terms, or use model=markov-functional.",
        ]

    def price_optionlets(self, options: Optionlets) -> Floats:
        return self.lmm.price_optionlets(options)

    def approximation_error(self, options: Optionlets) -> Floats:
        return self.lmm.approximation_error(options)

    def describe(self) -> Description:
        lines = (
            "The annual rate that fixes at year k is b_k exp(d_k x_k - d_k^2 V_k / 2) - shift, for "
            "a Gaussian driver x of variance V, with no drift in the measure of the last bond.",
            f"The shift is {self.lmm.shift:.2%}. The driver has the volatilities and correlations "
            "of the fitted LMM. b and d match the curve and that LMM's at-the-money caplets."
            + " Each rate's shift is then moved to match their skew."
            * self.options.match_skew,
            "Options are priced by the LMM's formula. Validation reports any error in the bonds.",
            "Rates lie lower than in the spot measure, and deflators weight them back. An average "
            "without the deflator, or one discounted with cash, is wrong.",
        )
        return Description("Parametric Markov-functional model", lines, self.tables())
