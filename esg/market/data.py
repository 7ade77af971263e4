"""Market data as it was given, in decimals and years."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

CurveKind = Literal["zero_rate", "discount_factor", "swap_rate"]
QuoteKind = Literal["normal_vol", "black_vol", "price"]
Side = Literal["payer", "receiver", "straddle", "otm"]


@dataclass(frozen=True)
class CurveQuotes:
    """Annually compounded zero rates, discount factors or par swaps, by rising maturity.

    `frequencies` are each swap's fixed payments a year. None means that all pay once.
    """

    kind: CurveKind
    maturities: tuple[float, ...]
    values: tuple[float, ...]
    llfr_weights: tuple[float, ...] | None = None
    frequencies: tuple[int, ...] | None = None

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(1 / count for count in self.frequencies or [1] * len(self.maturities))


@dataclass(frozen=True)
class PublishedCurve:
    """One country of an EIOPA workbook: zero rates for years 1, 2, ..., and their parameters."""

    valuation_date: date
    country: str
    currency: str | None
    rates: tuple[float, ...]
    rates_with_va: tuple[float, ...] | None
    last_liquid_point: float | None
    convergence: float | None
    ufr: float | None
    cra: float | None
    va: float | None
    coupon_frequency: int | None = None  # of its swaps, or 0 if it is from government bonds

    @property
    def quotes(self) -> CurveQuotes:
        years = tuple(map(float, range(1, len(self.rates) + 1)))
        return CurveQuotes("zero_rate", years, self.rates)


@dataclass(frozen=True)
class RawQuote:
    """A swaption or cap quote, with the cell that it came from.

    For a cap, `expiry` is the maturity and `tenor` the index's. No strike means at the money. A
    swaption's strike is the offset from the forward and a cap's is absolute, unless `strike_is`
    says otherwise. A `caplet` quote is of the cap's last period alone. `side` and `paid_at_expiry`
    say what a price buys and when. `frequency` is a swaption's fixed payments a year.
    """

    instrument: Literal["swaption", "cap"]
    expiry: float
    tenor: float
    strike: float | None
    kind: QuoteKind
    value: float
    shift: float = 0.0
    weight: float = 1.0
    place: str = ""
    strike_is: Literal["offset", "absolute"] | None = None
    caplet: bool = False
    side: Side = "payer"
    paid_at_expiry: bool = False
    frequency: int = 1

    @property
    def absolute(self) -> bool:
        return self.strike_is == "absolute" if self.strike_is else self.instrument == "cap"

    @property
    def terms(self) -> str:
        """Each convention that is not the usual one, in words."""
        unusual = {
            f"{self.strike_is} strike": self.strike_is,
            "caplet": self.caplet,
            self.side: self.side != "payer",
            "paid at expiry": self.paid_at_expiry,
            f"{self.frequency} coupons a year": self.frequency != 1,
        }
        return ", ".join(words for words, applies in unusual.items() if applies)


@dataclass(frozen=True)
class Matrix:
    """A labelled matrix. A blank cell is None."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class ShockRow:
    """The standard formula's shock at one maturity: relative, then parallel, then a floor."""

    maturity: float
    up: float
    down: float
    up_shift: float = 0.0
    down_shift: float = 0.0
    floor: float | None = None


@dataclass(frozen=True)
class IndexTerms:
    """An equity or property index. `income_yield` is continuous."""

    name: str
    kind: Literal["equity", "property"]
    volatility: float | None
    income_yield: float = 0.0
    place: str = ""


@dataclass(frozen=True)
class IndexOption:
    """A European option on the price index. `strike` is a share of today's level."""

    index: str
    expiry: float
    strike: float
    black_vol: float
    place: str = ""


@dataclass(frozen=True)
class InflationOption:
    """A zero-coupon cap or floor at an annually compounded strike, priced up front."""

    maturity: float
    kind: Literal["cap", "floor"]
    strike: float
    price: float
    place: str = ""


@dataclass(frozen=True)
class CreditSpread:
    """Added to the annually compounded zero rate. `recovery` is a share of a risk-free bond."""

    rating: str
    maturity: float
    spread: float
    recovery: float
    place: str = ""


@dataclass(frozen=True)
class IssuerSpread:
    """Added to the annually compounded zero rate of the curve that it is `over`: the risk-free one
    before any VA, the swap curve, or the run's own. `volatility` is normal, and is that of the
    spread of `vol_term` years. All but the spread is the same on each row of an issuer."""

    issuer: str
    maturity: float
    spread: float
    recovery: float
    volatility: float
    mean_reversion: float
    vol_term: float = 1.0
    over: Literal["basic", "swaps", "run"] = "basic"
    place: str = ""


@dataclass(frozen=True)
class Holding:
    """A bond with a fixed yearly `coupon`, paid in `frequency` parts. `issuer` may be a rating.
    `market_value` includes accrued interest."""

    bond: str
    issuer: str
    coupon: float
    maturity: float
    nominal: float
    market_value: float
    frequency: int = 1
    place: str = ""


@dataclass(frozen=True)
class FxOption:
    """At the money forward."""

    expiry: float
    black_vol: float
    place: str = ""


@dataclass(frozen=True)
class ExchangeRate:
    """`spot` is the base currency for one unit of the other, whichever way the `pair` was quoted.
    `volatility` is its own, net of rates."""

    pair: str
    spot: float
    volatility: float | None = None
    options: tuple[FxOption, ...] = ()
    place: str = ""


@dataclass(frozen=True)
class JudgementSource:
    """Where an input that is no quote came from, and who approved it."""

    item: str
    source: str
    approver: str
    place: str = ""


@dataclass(frozen=True)
class Unused:
    """An input that takes no part in the run, and why."""

    place: str
    what: str
    reason: str


@dataclass(frozen=True)
class MarketData:
    """Every table of an input book but its settings. Each `foreign` currency has its own, by its
    code, with its exchange rate as `fx`. The base's `correlations` cover them all."""

    curve: CurveQuotes | None = None
    published: PublishedCurve | None = None
    market_curve: CurveQuotes | None = None
    quotes: tuple[RawQuote, ...] = ()
    shocks: tuple[ShockRow, ...] = ()
    indices: tuple[IndexTerms, ...] = ()
    index_options: tuple[IndexOption, ...] = ()
    inflation: CurveQuotes | None = None
    inflation_options: tuple[InflationOption, ...] = ()
    credit: tuple[CreditSpread, ...] = ()
    matrices: dict[str, Matrix] = field(default_factory=dict)
    skipped: tuple[Unused, ...] = ()
    warnings: tuple[str, ...] = ()  # from reading the tables
    # The tables of plug-in assets, column by column.
    tables: dict[str, dict[str, tuple[float | str, ...]]] = field(default_factory=dict)
    judgements: tuple[JudgementSource, ...] = ()
    issuers: tuple[IssuerSpread, ...] = ()
    bonds: tuple[Holding, ...] = ()
    fx: ExchangeRate | None = None
    foreign: "dict[str, MarketData]" = field(default_factory=dict)

    @property
    def by_currency(self) -> "dict[str | None, MarketData]":
        """The base is None, and comes first."""
        return {None: self} | dict[str | None, MarketData](self.foreign.items())
