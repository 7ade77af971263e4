"""The steps before simulating: the curve, the quotes, and the calibration."""

from dataclasses import dataclass, replace
from functools import cached_property

from calibration.basket import choose, unquoted_choices
from calibration.fit import assess, fit_model
from calibration.optimiser import Optimiser
from calibration.result import Calibration, Stage
from esg.assets.bundle import Assets
from esg.assets.calibrate import calibrate_assets
from esg.errors import InputError
from esg.market.basket import Market
from esg.market.curve import Curve
from esg.market.data import MarketData, Unused
from esg.market.quality import Flag, flag_curve, flag_quotes
from esg.market.quotes import Quote, normal_quotes
from esg.market.recipe import BuiltCurve, build_curve, quoting_curve
from esg.market.stress import (
    at_held_black_vols,
    shifted_curve,
    stressed_quotes,
    with_inflation_options_on,
    with_shifted_quotes,
    with_stressed_indices,
)
from esg.models.protocols import Cautions
from esg.numerics.threads import serial_blas
from esg.workflow.job import Job
from validation.findings import Finding
from validation.preparation import calibration_finding, data_finding


@dataclass(frozen=True, eq=False)
class Prepared:
    """Each step runs when it is first asked for."""

    job: Job

    @cached_property
    def data(self) -> MarketData:
        """The book's, with the other assets' quotes as they stand on the run's curve."""
        data = with_stressed_indices(self.job.inputs.data, self.job.settings.stress)
        return with_inflation_options_on(data, self.quoted_on, self.built.curve)

    @cached_property
    def built(self) -> BuiltCurve:
        inputs, settings, stress = self.job.inputs, self.job.settings, self.job.settings.stress
        data = with_shifted_quotes(inputs.data, stress)
        built = build_curve(data, settings.curve, inputs.valuation_date, inputs.currency)
        if not stress.curve_bp:
            return built
        where = "in parallel" if stress.key_rate is None else f"at {stress.key_rate:g} years"
        recipe = built.recipe | {"stress": f"{stress.shifted} {stress.curve_bp:+g} bp {where}"}
        return replace(built, curve=shifted_curve(built.curve, stress), recipe=recipe)

    @cached_property
    def unshocked(self) -> "Prepared | None":
        """The same job before its shock and its curve shift, if it has either."""
        settings = self.job.settings
        if settings.curve.shock == "none" and not settings.stress.curve_bp:
            return None
        curve = settings.curve.model_copy(update={"shock": "none"})
        stress = settings.stress.model_copy(update={"curve_bp": 0.0})
        return Prepared(replace(self.job, settings=replace(settings, curve=curve, stress=stress)))

    @property
    def _held(self) -> "Prepared | None":
        """The unshocked job, if its parameters are the ones to use."""
        holds = self.job.settings.stress.hold == "parameters" and not self.job.approved
        return self.unshocked if holds else None

    @cached_property
    def _market_quotes(self) -> tuple[Quote, ...]:
        return normal_quotes(self.job.inputs.data.quotes, self.quoted_on)

    @property
    def quoted_on(self) -> Curve:
        """The curve that the quotes were made on, which no shock or stress moves."""
        return quoting_curve(self.job.inputs.data) or (self.unshocked or self).built.basic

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

    @cached_property
    def calibration(self) -> Calibration:
        rates, (assets, stages) = self._rates, self._assets
        return replace(rates, stages=rates.stages + stages, assets=assets.members)

    @property
    def assets(self) -> Assets:
        return self._assets[0]

    @cached_property
    def _assets(self) -> tuple[Assets, tuple[Stage, ...]]:
        job, optimiser = self.job, Optimiser()
        options, grid = job.settings.assets, job.settings.simulation.grid
        approved = job.approved.asset_parameters if job.approved else {}
        if self._held:
            approved = {asset.name: asset.parameters() for asset in self._held.assets}
        with serial_blas():
            assets = calibrate_assets(
                self._rates.model, self.data, options, grid, optimiser, approved
            )
        return assets, tuple(optimiser.stages)

    @cached_property
    def _rates(self) -> Calibration:
        job, settings = self.job, self.job.settings
        kind = settings.entry.load()
        if job.approved:
            model = kind.from_parameters(self.market.curve, settings.model, job.approved.parameters)
            return assess(settings.run.model, model, self.market, (), self.unused)
        if self._held:
            fitted = self._held._rates
            model = kind.from_parameters(self.market.curve, settings.model, fitted.parameters)
            return assess(settings.run.model, model, self.market, fitted.stages, self.unused)
        model, stages = fit_model(kind, self.market, settings.model, job.start)
        free = {p.name for stage in stages for p in stage.parameters if not p.fixed}
        if job.start and not free & job.start.keys():
            raise InputError("start_from: it has none of the parameters of this fit; remove it")
        return assess(settings.run.model, model, self.market, stages, self.unused)

    @property
    def warnings(self) -> list[str]:
        data, places = self.job.inputs.data, {quote.place for quote in self.basket}
        converted = any(
            quote.kind != "normal_vol" and quote.place in places for quote in data.quotes
        )
        if not converted or quoting_curve(data):
            return [*data.warnings, *self.built.warnings]
        return [
            *data.warnings,
            *self.built.warnings,
            "Black and price quotes were converted on the regulatory curve, which can misstate "
            "long volatilities badly. Add the swap curve that they were made on, as market_curve.",
        ]

    @property
    def data_finding(self) -> Finding:
        return data_finding(self.flags, self.basket, self.warnings)

    @property
    def findings(self) -> list[Finding]:
        calibration, model = self.calibration, self.calibration.model
        cautions = (
            model.cautions(self.job.settings.simulation.grid) if isinstance(model, Cautions) else []
        )
        fitted = any(stage.evaluations for stage in calibration.stages)
        return [
            self.data_finding,
            calibration_finding(
                [*calibration.warnings, *cautions, *self.assets.warnings], fitted=fitted
            ),
        ]
