"""The parameters of a curve: each from a setting, EIOPA's file or the currency, in that order."""

from dataclasses import dataclass, field, replace
from datetime import date

from esg.errors import InputError
from esg.market import currencies
from esg.market.bootstrap import bootstrap
from esg.market.curve_options import CurveOptions, regime_of
from esg.market.data import CurveQuotes, MarketData, PublishedCurve

COMPLETE_FROM = 100  # zero rates that reach this many years are already extrapolated


def is_complete(quotes: CurveQuotes) -> bool:
    return quotes.kind != "swap_rate" and quotes.maturities[-1] >= COMPLETE_FROM


@dataclass
class Choices:
    """Each choice that is used goes into `recipe`."""

    data: MarketData
    options: CurveOptions
    valuation_date: date
    currency: str
    recipe: dict[str, str | float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def ufr(self) -> float:
        ufr = self.known_ufr()
        if ufr is None:
            raise InputError("ufr_pct: this curve needs an ultimate forward rate; set it")
        self.recipe["ufr"] = ufr
        return ufr

    def known_ufr(self) -> float | None:
        if self.options.ufr_pct is not None:
            return self.options.ufr_pct / 100
        if self.data.published and self.data.published.ufr is not None:
            return self.data.published.ufr
        return currencies.EUR_UFR.get(self.valuation_date.year) if self.currency == "EUR" else None

    def last_liquid_point(self, quotes: CurveQuotes) -> float:
        published = self.data.published and self.data.published.last_liquid_point
        if given := self.options.last_liquid_point or published:
            return given
        last, usual = quotes.maturities[-1], currencies.LAST_LIQUID_POINT.get(self.currency)
        if usual and (quotes.kind == "swap_rate" or is_complete(quotes)):
            return min(usual, last)
        if is_complete(quotes):
            raise InputError(
                f"last_liquid_point: set it to EIOPA's for {self.currency}, to rebuild a complete "
                "curve from there"
            )
        if usual and last > usual and (self.options.ufr_pct or self.options.va != "none"):
            self.warnings.append(
                f"The curve's rates are kept to year {last:g}, where EIOPA keeps {usual:g} for "
                f"{self.currency}. Set last_liquid_point to the one that you mean."
            )
        return last

    @property
    def on_government_bonds(self) -> bool:
        published = self.data.published
        if self.options.government_bonds is not None:
            return self.options.government_bonds
        if published and published.coupon_frequency is not None:
            return published.coupon_frequency == 0
        return self.currency in currencies.ON_GOVERNMENT_BONDS

    @property
    def cra(self) -> float:
        if self.options.cra_bp is not None:
            return self.options.cra_bp / 1e4
        return (self.data.published and self.data.published.cra) or 0.0

    def takes_cra(self, quotes: CurveQuotes) -> bool:
        return quotes.kind == "swap_rate" or (self.on_government_bonds and not is_complete(quotes))

    def less_cra(self, quotes: CurveQuotes) -> CurveQuotes:
        if not self.takes_cra(quotes):
            return quotes
        self.recipe["cra"] = self.cra
        if quotes.kind == "discount_factor":
            rates = bootstrap(quotes).zero_rate(quotes.maturities).tolist()
            quotes = replace(quotes, kind="zero_rate", values=tuple(rates))
        return replace(quotes, values=tuple(rate - self.cra for rate in quotes.values))

    def published_under(self, regime: str) -> PublishedCurve | None:
        return self.data.published if regime_of(self.valuation_date) == regime else None
