"""Market data as it was given, in decimals and years."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

CurveKind = Literal["zero_rate", "discount_factor", "swap_rate"]
QuoteKind = Literal["normal_vol", "black_vol", "price"]


@dataclass(frozen=True)
class CurveQuotes:
    """Annually compounded zero rates, discount factors or annual par swaps, by rising maturity."""

    kind: CurveKind
    maturities: tuple[float, ...]
    values: tuple[float, ...]
    llfr_weights: tuple[float, ...] | None = None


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


@dataclass(frozen=True)
class RawQuote:
    """A swaption or cap quote, with the cell that it came from.

    For a swaption, `strike` is the offset from the forward. For a cap, `expiry` is the maturity,
    `tenor` the index's, and `strike` is absolute. No strike means at the money.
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
    """Every table of an input book but its settings."""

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
