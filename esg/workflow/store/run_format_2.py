"""`manifest.json` in format 2: what it adds to format 1."""

from datetime import date
from typing import Literal

from esg.workflow.store import run_format_1 as first
from esg.workflow.store.schema import Record


class NotFinite(Record):
    """JSON has no way to write these."""

    number: Literal["nan", "inf", "-inf"]


Number = float | NotFinite


class Figure(Record):
    id: str
    value: Number
    unit: Literal["decimal", "pct", "bp", "count"]
    label: str


class Column(Record):
    name: str
    values: tuple[int | Number | str | None, ...]
    unit: first.Unit


class Chart(Record):
    kind: Literal["lines", "points", "band", "fan"]
    columns: tuple[str, ...]
    axis: str


class Table(Record):
    title: str
    columns: tuple[Column, ...]
    chart: Chart | None
    heat_map: bool
    note: str


class Finding(first.Finding):
    method: str
    measured: tuple[Figure, ...]
    samples: tuple[Number, ...]
    of_raw_set: bool
    points: int
    limit: str
    applies: bool
    advisory: bool
    tables: tuple[Table, ...]


class Variable(Record):
    kind: str
    owner: str | None
    term: float | None
    currency: str | None
    target: str | None
    bare: bool


class ReferenceCurves(Record):
    basic: first.Curve
    quoted_on: first.Curve
    unshocked: first.Curve | None


class Judgement(Record):
    item: str
    source: str
    approver: str
    place: str


class CurveQuotes(first.CurveQuotes):
    frequencies: tuple[int, ...] | None


class PublishedCurve(first.PublishedCurve):
    coupon_frequency: int | None


class Quote(first.Quote):
    strike_is: Literal["offset", "absolute"] | None
    caplet: bool
    side: Literal["payer", "receiver", "straddle", "otm"]
    paid_at_expiry: bool
    frequency: int


class IssuerSpread(Record):
    issuer: str
    maturity: float
    spread: float
    recovery: float
    volatility: float
    mean_reversion: float
    vol_term: float
    over: Literal["basic", "swaps", "run"]
    place: str


class Holding(Record):
    bond: str
    issuer: str
    coupon: float
    maturity: float
    nominal: float
    market_value: float
    frequency: int
    place: str


class FxOption(Record):
    expiry: float
    black_vol: float
    place: str


class ExchangeRate(Record):
    pair: str
    spot: float
    volatility: float | None
    options: tuple[FxOption, ...]
    place: str


class Market(first.Market):
    curve: CurveQuotes | None
    market_curve: CurveQuotes | None
    inflation: CurveQuotes | None
    published: PublishedCurve | None
    quotes: tuple[Quote, ...]
    judgements: tuple[Judgement, ...]
    tables: dict[str, dict[str, tuple[float | str, ...]]]
    issuers: tuple[IssuerSpread, ...]
    bonds: tuple[Holding, ...]
    fx: ExchangeRate | None
    foreign: "dict[str, Market]"


class Currency(Record):
    parameters: dict[str, float]
    asset_parameters: dict[str, dict[str, float]]
    stages: tuple[first.Stage, ...]
    curve_recipe: dict[str, str | float]
    curve: first.Curve
    reference_curves: ReferenceCurves


class RunFile(first.RunFile):
    version = 2

    kind: Literal["run", "calibration", "nest"]  # type: ignore[assignment]  # one more
    world: Literal["risk-neutral", "real-world"]
    findings: tuple[Finding, ...]
    market: Market
    variables: tuple[Variable, ...]
    reference_curves: ReferenceCurves | None
    corrections: tuple[str, ...]
    reading: tuple[tuple[str, str], ...]
    calibrated_on: date | None
    currencies: dict[str, Currency]
