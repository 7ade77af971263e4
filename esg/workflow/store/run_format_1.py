"""`manifest.json` in format 1. Numbers are in decimals and years."""

from datetime import date
from typing import Any, Literal

from esg.workflow.store.schema import Record, StoredFile, Verdict

Numbers = tuple[float, ...]
Unit = Literal["text", "count", "years", "number", "ratio", "pct", "bp"]


class Curve(Record):
    maturities: Numbers
    discount_factors: Numbers


class CurveQuotes(Record):
    kind: Literal["zero_rate", "discount_factor", "swap_rate"]
    maturities: Numbers
    values: Numbers
    llfr_weights: Numbers | None


class PublishedCurve(Record):
    valuation_date: date
    country: str
    currency: str | None
    rates: Numbers
    rates_with_va: Numbers | None
    last_liquid_point: float | None
    convergence: float | None
    ufr: float | None
    cra: float | None
    va: float | None


class Quote(Record):
    instrument: Literal["swaption", "cap"]
    expiry: float
    tenor: float
    strike: float | None
    kind: Literal["normal_vol", "black_vol", "price"]
    value: float
    shift: float
    weight: float
    place: str


class Shock(Record):
    maturity: float
    up: float
    down: float
    up_shift: float
    down_shift: float
    floor: float | None


class Index(Record):
    name: str
    kind: Literal["equity", "property"]
    volatility: float | None
    income_yield: float
    place: str


class IndexOption(Record):
    index: str
    expiry: float
    strike: float
    black_vol: float
    place: str


class InflationOption(Record):
    maturity: float
    kind: Literal["cap", "floor"]
    strike: float
    price: float
    place: str


class CreditSpread(Record):
    rating: str
    maturity: float
    spread: float
    recovery: float
    place: str


class Matrix(Record):
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: tuple[tuple[float | None, ...], ...]


class Unused(Record):
    place: str
    what: str
    reason: str


class Market(Record):
    curve: CurveQuotes | None
    published: PublishedCurve | None
    market_curve: CurveQuotes | None
    quotes: tuple[Quote, ...]
    shocks: tuple[Shock, ...]
    indices: tuple[Index, ...]
    index_options: tuple[IndexOption, ...]
    inflation: CurveQuotes | None
    inflation_options: tuple[InflationOption, ...]
    credit: tuple[CreditSpread, ...]
    matrices: dict[str, Matrix]
    skipped: tuple[Unused, ...]
    warnings: tuple[str, ...]


class Parameter(Record):
    name: str
    value: float
    unit: Unit
    meaning: str
    fixed: bool
    at_bound: bool


class Stage(Record):
    name: str
    parameters: tuple[Parameter, ...]
    evaluations: int
    converged: bool


class Finding(Record):
    test: str
    title: str
    section: str
    verdict: Verdict
    summary: str
    figures: dict[str, float | None]  # None where it is not finite


class RunFile(StoredFile):
    file_name = "manifest.json"
    version = 1

    kind: Literal["run", "calibration"]
    verdict: Verdict
    illustrative: bool
    created: str
    source: str
    valuation_date: date
    currency: str
    model: str
    measure: str
    batch_size: int
    settings: dict[str, Any]
    parameters: dict[str, float]
    asset_parameters: dict[str, dict[str, float]]
    parameters_given: bool
    start: dict[str, float]
    stages: tuple[Stage, ...]
    findings: tuple[Finding, ...]
    error_bars: str
    changed_tolerances: dict[str, float]
    fingerprint: str
    versions: dict[str, str]
    files: dict[str, str]
    curve_recipe: dict[str, str | float]
    curve: Curve
    market: Market
    seal: str
