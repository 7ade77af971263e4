"""Our nearest set to someone else's. It is chosen on what was measured, never on a liability."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from esg.assets.correlations import stated_correlation
from esg.assets.labels import as_matrix
from esg.assets.registry import drivers_of
from esg.errors import InputError
from esg.group.markets import group_drivers
from esg.market.curve import Curve
from esg.market.data import (
    CurveQuotes,
    IndexOption,
    InflationOption,
    MarketData,
    RawQuote,
)
from esg.market.formulas import black
from esg.market.recipe import BuiltCurve
from esg.numerics.arrays import Floats, floats
from esg.scenarios.variable import INFLATION_INDEX, Variable
from esg.workflow.analysis.fitting import Fitter
from esg.workflow.analysis.measuring import Measured
from esg.workflow.analysis.valuing import ValuedSet
from esg.workflow.analysis.variants import varied
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import JobCurves
from esg.workflow.steps.job_market import JobMarket
from reports.bridge import Candidate, Match
from validation.check import Subject

_PLACE, _SAMPLE = "the file", 2000
_UNITS = np.array([0.02, 0.03, 0.03, 0.03])  # gaps that count alike: see `_gaps`
_NOISE = 1.0  # a distance that the sampling alone can make
_ASSET_EXPIRIES = (1, 2, 5, 10, 20, 30)
_ROOM = 0.01  # between the lowest forward rate and the shift


@dataclass(frozen=True, eq=False)
class Nearest:
    market: JobMarket
    scenarios: ValuedSet
    match: Match


def nearest(
    theirs: Measured, foreign: Mapping[str, Subject], b: JobMarket, like: ValuedSet
) -> Nearest:
    """It has B's date, grid and draws. What the file does not show is as B has it. `foreign` has
    the curve and the spot of each of its other currencies."""
    data, assumed = _market_data(theirs, replace(b.job.inputs.data, issuers=b.data.issuers))
    built = BuiltCurve(theirs.curve, theirs.curve, b.built.recipe)
    markets, others = dict(data.foreign), dict(b.curves.foreign)
    for code, own in foreign.items():
        markets[code], of_b = _on_curve(own.data, own.curve), others[code]
        rebuilt = BuiltCurve(own.curve, own.curve, of_b.built.recipe)
        others[code] = JobCurves(rebuilt, of_b.quoted_on)
    assumed += [f"{c}, but for today's curve and spot" if c in foreign else c for c in markets]
    data = replace(data, foreign=markets)
    curves, fitter = JobCurves(built, theirs.curve, None, others), Fitter()
    names = (name for name in b.job.settings.flat() if name.startswith(("stress.", "basket.")))
    plain: dict[str, Any] = dict.fromkeys(names)
    plain |= {"calibrate_to": None, "equity_model": None, "repair_correlations": True}
    plain |= {"basket.offsets_bp": 0}
    plain |= {"inflation_vol_pct": None} if data.inflation_options else {}
    base = Job(b.job.settings, replace(b.job.inputs, data=data))
    tried: list[tuple[Candidate, JobMarket]] = []
    for name, settings in _models(theirs, b):
        market = JobMarket(varied(base, plain | settings), curves)
        with suppress(InputError):
            rates_alone = replace(market.job.inputs, data=_without_assets(data))
            bare = fitter(JobMarket(replace(market.job, inputs=rates_alone), curves))
            gaps = _gaps(theirs, _measured(ValuedSet(bare, like.terms), theirs))
            tried.append(
                (Candidate(name, gaps.tolist(), float(np.linalg.norm(gaps / _UNITS))), market)
            )
    if not tried:
        raise InputError("none of our models can be fitted to the file; see `esg validate`")
    least = min(one.distance for one, _ in tried)
    best, market = next(one for one in tried if one[0].distance <= least + _NOISE)
    scenarios = ValuedSet(fitter(market), like.terms, like.kept)
    ours = _figures(_measured(scenarios, theirs), data)
    rows = [(name, value, ours.get(name)) for name, value in _figures(theirs, data).items()]
    match = Match(best.name, [one for one, _ in tried], rows, assumed)
    return Nearest(market, scenarios, match)


def _models(theirs: Measured, b: JobMarket) -> Iterator[tuple[str, dict[str, Any]]]:
    """In order of preference."""
    yield f"{b.job.settings.run.model}, as in B", {}
    yield "hull-white", {"model": "hull-white"}
    years, (floor, decay) = np.arange(150.0), theirs.floor_and_decay
    least = max(0.0, _ROOM - float(theirs.curve.forward_rate(years, years + 1).min()))
    shift = round(100 * min(max(theirs.shift, least), 1.0), 1)
    own = {"correlation_floor": floor, "correlation_decay": decay, "shift_pct": shift}
    listed = ", ".join(f"{name} {value:g}" for name, value in own.items())
    yield f"lmm, with {listed}", {"model": "lmm"} | {f"model.{n}": v for n, v in own.items()}
    yield "g2pp", {"model": "g2pp", "model.structure": "piecewise"}


def _measured(scenarios: ValuedSet, like: Measured) -> Measured:
    """On no more dates and terms than the file has."""
    generator, most = scenarios.generator, like.batch.grid
    terms = tuple(n for n in generator.grid.term_months if n <= most.term_months[-1])
    grid, count = replace(generator.grid, term_months=terms), generator.options.batch_sizes[0]
    replicates = range(-(-_SAMPLE // count))
    pieces = (piece.on(grid) for i in replicates for piece in generator.replicate_pieces(i, ()))
    return Measured.of(pieces, horizon=float(most.times[-1]))


def _gaps(theirs: Measured, ours: Measured) -> Floats:
    """RMS: of the volatilities as a share of their mean, of the rates' correlations, then the gaps
    in skew and in wings."""
    rows, columns = np.minimum(theirs.normal_vols.shape, ours.normal_vols.shape)
    vols = [one.normal_vols[:rows, :columns] for one in (theirs, ours)]
    pairs = np.triu_indices(min(len(theirs.terms), len(ours.terms)), 1)
    apart = ours.rate_correlations[pairs] - theirs.rate_correlations[pairs]
    sizes = [np.sqrt(np.mean(one**2)) for one in ((vols[1] - vols[0]) / vols[0].mean(), apart)]
    return floats([*sizes, *(ours.tails - theirs.tails)])


def _without_assets(data: MarketData) -> MarketData:
    return MarketData(curve=data.curve, quotes=data.quotes, matrices=data.matrices)


def _drivers(theirs: Measured, data: MarketData) -> dict[str, str]:
    """The file's column for each of these assets that it has."""
    columns = {i.name: Variable("total_return", i.name).name for i in data.indices}
    columns |= {"inflation": INFLATION_INDEX.name} if data.inflation else {}
    return {name: column for name, column in columns.items() if column in theirs.batch.series}


def _on_curve(data: MarketData, curve: Curve) -> MarketData:
    table = CurveQuotes("discount_factor", curve.maturities, curve.discount_factors)
    return replace(data, curve=table, published=None, market_curve=None)


def _market_data(theirs: Measured, b: MarketData) -> tuple[MarketData, list[str]]:
    """And the names of what was not measured, but taken from B."""
    columns = _drivers(theirs, b)
    quotes = [
        RawQuote("swaption", float(expiry), float(tenor), None, "normal_vol", vol, place=_PLACE)
        for expiry, row in zip(theirs.expiries, theirs.normal_vols.tolist(), strict=True)
        for tenor, vol in zip(theirs.tenors, row, strict=True)
    ]
    data = replace(_on_curve(b, theirs.curve), quotes=tuple(quotes))
    data = _with_indices(data, theirs, columns)
    data = _with_inflation(data, theirs) if "inflation" in columns else data
    spreads = [theirs.spread(row.rating, row.maturity) for row in b.credit]
    rows = zip(b.credit, spreads, strict=True)
    credit = (row if s is None or s <= 0 else replace(row, spread=round(s, 7)) for row, s in rows)
    data = replace(data, credit=tuple(credit))
    partly = {"credit": "credit, but for today's spreads"} if any(spreads) else {}
    assumed = [partly.get(name, name) for name in drivers_of(data) if name not in columns]
    return _with_correlations(data, theirs, columns, b), assumed


def _chosen(theirs: Measured, *values: Any) -> list[tuple[float, ...]]:
    rows = zip(theirs.expiries, *values, strict=True)
    return [tuple(map(float, row)) for row in rows if row[0] in _ASSET_EXPIRIES]


def _with_indices(data: MarketData, theirs: Measured, columns: Mapping[str, str]) -> MarketData:
    indices, options = [], []
    for index in (one for one in data.indices if one.name in columns):
        income = theirs.income_yield(index.name)
        income = index.income_yield if income is None else income
        indices.append(replace(index, volatility=None, income_yield=income, place=_PLACE))
        for expiry, vol in _chosen(theirs, theirs.black_vols(columns[index.name])):
            forward = float(np.exp(-income * expiry) / theirs.curve.discount(expiry))
            options.append(IndexOption(index.name, expiry, forward, vol, _PLACE))
    return replace(data, indices=tuple(indices), index_options=tuple(options))


def _with_inflation(data: MarketData, theirs: Measured) -> MarketData:
    name, years = INFLATION_INDEX.name, floats(theirs.expiries)
    forwards = theirs.forwards(name)
    rates = forwards ** (1 / years) - 1
    prices = theirs.curve.discount(years) * black(
        forwards, forwards, years, theirs.black_vols(name)
    )
    caps = (InflationOption(t, "cap", k, p, _PLACE) for t, k, p in _chosen(theirs, rates, prices))
    swaps = CurveQuotes("zero_rate", tuple(years.tolist()), tuple(rates.tolist()))
    return replace(data, inflation=swaps, inflation_options=tuple(caps))


def _driver_correlations(theirs: Measured, columns: Mapping[str, str]) -> Any:
    """Inflation's are of the first year, as later it also moves with what was expected."""
    names = list(columns.values())
    found = theirs.correlations(names)
    if "inflation" in columns:
        found[-1] = found[:, -1] = theirs.correlations(names, 1)[-1]
    return found


def _with_correlations(
    data: MarketData, theirs: Measured, columns: Mapping[str, str], b: MarketData
) -> MarketData:
    names, all_of_b = ([one.label for one in group_drivers(own)] for own in (data, b))
    if len(names) == 1:
        return data
    table = b.matrices.get("correlations")
    kept = [all_of_b.index(name) for name in names]
    matrix = stated_correlation(table, all_of_b[1:])[0][np.ix_(kept, kept)]
    measured = [names.index(name) for name in ("rates", *columns)]
    matrix[np.ix_(measured, measured)] = _driver_correlations(theirs, columns).round(3)
    return replace(data, matrices=data.matrices | {"correlations": as_matrix(names, matrix)})


def _figures(one: Measured, data: MarketData) -> dict[tuple[str, str], float]:
    """A few of each kind, by name and unit."""
    found = {(f"{n}Y zero rate", "pct"): float(one.curve.zero_rate(n)) for n in (1, 10, 30, 50)}
    for expiry, tenor in ((1, 1), (1, 10), (5, 5), (10, 10), (20, 10), (30, 20)):
        if expiry in one.expiries and tenor in one.tenors:
            vol = one.normal_vols[one.expiries.index(expiry), one.tenors.index(tenor)]
            found[f"{expiry}Y x {tenor}Y normal volatility", "bp"] = float(vol)
    for term, value in list(zip(one.terms, one.rate_correlations[0], strict=True))[2:]:
        found[f"Correlation of the 1Y and {term}Y rates", "number"] = float(value)
    found["Skew of rates", "pct"], found["Wings of rates", "pct"] = one.tails.tolist()
    columns = _drivers(one, data)
    for name, column in columns.items():
        for years, vol in _chosen(one, one.black_vols(column))[::3]:
            found[f"{years:g}Y volatility of {name}", "pct"] = vol
    matrix = _driver_correlations(one, columns)
    for (i, first), (j, second) in combinations(enumerate(["rates", *columns]), 2):
        found[f"Correlation of {first} and {second}", "number"] = float(matrix[i, j])
    return found
