"""A job's market: its quotes on its curves, their flags, and the basket to fit."""

from dataclasses import dataclass, replace
from functools import cached_property

from calibration.basket import choose, unquoted_choices
from esg.market.basket import Market
from esg.market.curve import Curve
from esg.market.data import MarketData, Unused
from esg.market.issuers import over_the_runs_curve
from esg.market.level_stress import refuse_absent_levels, with_stressed_levels
from esg.market.quality import Flag, flag_curve, flag_quotes
from esg.market.quotes import Quote, normal_quotes
from esg.market.recipe import BuiltCurve, quoting_curve
from esg.market.stress import (
    at_held_black_vols,
    refuse_absent_volatilities,
    stressed_quotes,
    with_inflation_options_on,
    with_stressed_indices,
)
from esg.workflow.currency_settings import about
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import JobCurves, built_curves, without_shock
from validation.findings import Finding
from validation.preparation import data_finding


@dataclass(frozen=True, eq=False)
class JobMarket:
    """Nothing here is fitted."""

    job: Job
    curves: JobCurves

    @cached_property
    def data(self) -> MarketData:
        """Its own currency's, with the other assets' quotes as they stand on the run's curve."""
        job, stress = self.job, self.job.settings.stress
        if job.data.fx is None:  # the base, which speaks for them all
            refuse_absent_volatilities(job.inputs.data, stress)
            refuse_absent_levels(job.inputs.data, stress, job.inputs.currency)
        data = over_the_runs_curve(job.data, self.curves.unshocked or self.built)
        data = with_stressed_levels(
            with_stressed_indices(data, stress), stress, job.inputs.currency
        )
        return with_inflation_options_on(data, self.quoted_on, self.built.curve)

    @cached_property
    def foreign(self) -> "dict[str, JobMarket]":
        return {
            code: JobMarket(job, self.curves.foreign[code])
            for code, job in self.job.foreign.items()
        }

    @property
    def by_currency(self) -> "dict[str | None, JobMarket]":
        """The base is None, and comes first."""
        return {None: self} | dict[str | None, JobMarket](self.foreign.items())

    @cached_property
    def whole(self) -> MarketData:
        """`data`, with every other currency's, and the book's own correlations."""
        data, foreign = self.data, {}
        for code, own in self.foreign.items():
            with about(code):
                foreign[code] = own.data
        return replace(data, matrices=self.job.inputs.data.matrices, foreign=foreign)

    @property
    def built(self) -> BuiltCurve:
        return self.curves.built

    @property
    def quoted_on(self) -> Curve:
        return self.curves.quoted_on

    @cached_property
    def unshocked(self) -> "JobMarket | None":
        """The same job before its shock and its curve shift, if it has either."""
        if self.curves.unshocked is None:
            return None
        return JobMarket(without_shock(self.job), self.curves.before_the_shock)

    @cached_property
    def _market_quotes(self) -> tuple[Quote, ...]:
        return normal_quotes(self.job.inputs.data.quotes, self.quoted_on)

    @cached_property
    def quotes(self) -> tuple[Quote, ...]:
        """As normal volatilities on the run's own curve, after any stress."""
        stress, quotes = self.job.settings.stress, self._market_quotes
        quotes = stressed_quotes(quotes, stress) if stress.volatilities else quotes
        if stress.hold != "black_vol" or self.unshocked is None:
            return quotes
        # Only the basket is held: a far strike that nothing fits may have no Black volatility.
        basket = self.unshocked.basket
        curves = self.unshocked.built.curve, self.built.curve
        held = at_held_black_vols(basket, *curves, stress.black_shift_pct / 100)
        by_quote = dict(zip(basket, held, strict=True))
        return tuple(by_quote.get(quote, quote) for quote in quotes)

    @cached_property
    def flags(self) -> list[Flag]:
        data = self.job.inputs.data
        curves = {"curve": data.curve, "market_curve": data.market_curve}
        flags = [flag for name, one in curves.items() if one for flag in flag_curve(name, one)]
        return flags + flag_quotes(self._market_quotes, self.quoted_on)

    @cached_property
    def _chosen(self) -> tuple[tuple[Quote, ...], tuple[Unused, ...]]:
        settings = self.job.settings
        return choose(
            self.quotes,
            settings.basket,
            settings.calibration.calibrate_to,
            smile=settings.entry.fits_smile(settings.model),
            flagged={flag.place for flag in self.flags},
        )

    @property
    def basket(self) -> tuple[Quote, ...]:
        return self._chosen[0]

    @property
    def unused(self) -> tuple[Unused, ...]:
        unquoted = unquoted_choices(self.job.settings.basket, self.basket)
        return (*self.job.inputs.data.skipped, *unquoted, *self._chosen[1])

    @cached_property
    def market(self) -> Market:
        return Market(self.built.curve, self.basket, self.job.inputs.data.matrices)

    @property
    def warnings(self) -> list[str]:
        data, places = self.job.inputs.data, {quote.place for quote in self.basket}
        converted = any(
            quote.kind != "normal_vol" and quote.place in places for quote in data.quotes
        )
        found, stresses = [*data.warnings, *self.built.warnings], self.job.settings.stress
        if not data.quotes and (
            name := next((n for n in stresses.volatilities if "rate" in n), "")
        ):
            found.append(f"stress.{name} leaves this currency as it is, since it has no quotes.")
        if not converted or quoting_curve(data):
            return found
        return [
            *found,
            "Black and price quotes were converted on the regulatory curve, which can misstate "
            "long volatilities badly. Add the swap curve that they were made on, as market_curve.",
        ]

    @property
    def data_finding(self) -> Finding:
        return data_finding(self.flags, self.basket, self.warnings)


def job_market_of(job: Job) -> JobMarket:
    return JobMarket(job, built_curves(job))
