"""Valuing a table of trades with the model that a book calibrates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esg.assets.options import AssetOptions
from esg.errors import InputError, suggestion
from esg.market.curve import Curve
from esg.models.protocols import RateModel
from esg.pricing.methods import MEASURES, METHODS, SCENARIOS, Method, Pricer
from esg.pricing.trade import Revaluer, Trade
from esg.scenarios.variable import split_currency
from esg.workflow.setting_values import setting_name
from esg.workflow.steps.calibrating import CalibratedJob, calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.refit import Refits
from esg.workflow.steps.stress_effect import refuse_idle_stress
from esg.workflow.steps.worlds import refuse_real_world
from esg.workflow.store.destination import staged_file
from inputs.book import Source
from inputs.trades import Position, read_trades
from reports.csv_text import csv_text

if TYPE_CHECKING:
    import pandas as pd

    from calibration.result import Calibration

_COLUMNS = ("trade", "kind", "method", "value", "standard_error")
_FOR_RUNS = (
    "horizon", "zc_terms", "first_step_months", "batch_size", "martingale_correction",
    "draws_file", "cube", "feeds", "feed", "fail_on", "tolerance",
    *(AssetOptions.model_fields.keys() - {"assets"}),
)  # fmt: skip
_NO_ASSETS = AssetOptions(assets="none")
_FOR_SCENARIOS = ("scenarios", "seed", "sampling", "moment_matching", "steps_per_year", "measure")


@dataclass(frozen=True)
class Price:
    """In the currency of the notional. `figures` are those that the kind of trade adds."""

    trade: str
    kind: str
    method: Method
    value: float
    standard_error: float | None
    figures: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Prices:
    """A row for each trade and method."""

    rows: tuple[Price, ...]
    calibration: Calibration
    warnings: tuple[str, ...]
    illustrative: bool

    def __getitem__(self, trade: str) -> Price:
        """A trade's first row."""
        return {row.trade: row for row in reversed(self.rows)}[trade]

    @property
    def columns(self) -> dict[str, list[Any]]:
        figures = dict.fromkeys(name for row in self.rows for name in row.figures)
        own = {name: [getattr(row, name) for row in self.rows] for name in _COLUMNS}
        return own | {name: [row.figures.get(name) for row in self.rows] for name in figures}

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.columns).astype({"standard_error": float})

    def write(self, path: Path) -> None:
        """As CSV. An earlier table of prices is replaced, and any other file is not."""
        header = ",".join(_COLUMNS).encode()
        if path.suffix.lower() != ".csv":
            raise InputError(f"{path}: prices are written as CSV; end the name in .csv")
        if path.exists() and (path.is_dir() or not path.read_bytes().startswith(header)):
            raise InputError(f"{path}: it exists and is not a table of prices; choose another")
        text = csv_text(list(self.columns), zip(*self.columns.values(), strict=True))
        with staged_file(path) as partial:
            partial.write_text(text, encoding="utf-8", newline="")


def price(
    trades: Any,
    source: Source | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    method: str = "best",
    fineness: float = 1.0,
    measure: str = "spot",
    currency: str | None = None,
) -> Prices:
    """Value `trades`: a CSV file, a workbook, a DataFrame, or a list of mappings.

    `method` is `formula`, `lattice`, `scenarios`, `best` for the first of those that suits each
    trade, or `all` for every one that does. `fineness` multiplies a lattice's steps. `measure` is
    that of the scenarios: `spot`, or for the LMM also `forward` or `terminal`. Trades and
    their values are in the base, or in another `currency` of the book.
    """
    if method not in (known := ("best", "all", *METHODS)):
        raise InputError(f'method: there is no "{method}"; {suggestion(method, known)}')
    if measure not in MEASURES:
        raise InputError(f'measure: there is no "{measure}"; {suggestion(measure, MEASURES)}')
    if not 0.05 <= fineness <= 20:
        raise InputError(f"fineness: {fineness:g} is out of range; give 0.05 to 20")
    given = [setting_name(name) for name in settings or {}]
    if stray := [name for name in given if split_currency(name)[1].split(".")[0] in _FOR_RUNS]:
        raise InputError(f"{stray[0]}: it has no effect on prices; remove it")
    positions, reading = read_trades(trades)
    job = Job.read(source, settings).in_currency(currency)  # no trade needs the other assets
    refuse_real_world(job.settings, "price")
    calibrated = calibrate_job(replace(job, settings=replace(job.settings, assets=_NO_ASSETS)))
    refuse_idle_stress(calibrated)
    calibration, simulation = calibrated.calibration, job.settings.simulation
    if "scenarios" not in simulation.model_fields_set:
        simulation = simulation.model_copy(update={"scenarios": SCENARIOS})
    pricer, model = Pricer(simulation, fineness, measure), calibration.model
    positions = [replace(one, trade=_struck(one.trade, model.curve)) for one in positions]
    plan = [(one, way) for one in positions for way in _methods(pricer, one, model, method)]
    used = {way for _, way in plan}
    given += ["measure"] * (measure != "spot")
    idle = [name for name in given if name in _FOR_SCENARIOS and "scenarios" not in used]
    if idle := idle + ["fineness"] * (fineness != 1 and "lattice" not in used):
        raise InputError(f"{idle[0]}: no trade is valued that way; remove it, or set the method")
    refits = Refits(calibrated)
    rows = tuple(_priced(pricer, one, calibrated, way, refits) for one, way in plan)
    warnings = [finding.summary for finding in calibrated.findings if finding.verdict == "warn"]
    warnings += [
        f"{one.place}: {one.what} is not used, as {one.reason}." for one in reading.skipped
    ]
    return Prices(rows, calibration, tuple(warnings), job.settings.book.illustrative)


def _struck(trade: Trade, curve: Curve) -> Trade:
    open_ = [n for n, one in trade.columns().items() if one.atm and math.isnan(getattr(trade, n))]
    return replace(trade, **{name: trade.at_the_money(curve) for name in open_})


def _methods(pricer: Pricer, position: Position, model: RateModel, asked: str) -> Sequence[Method]:
    suitable, why = [], None
    for method in METHODS:
        if asked in (method, "best", "all"):
            if not (why := pricer.obstacle(position.trade, model, method)):
                suitable.append(method)
            if suitable and asked == "best":
                break
    if not suitable:
        raise InputError(f"{position.place}: {why}; change the trade, the method or the model")
    return suitable


def _priced(
    pricer: Pricer, position: Position, calibrated: CalibratedJob, method: Method, refits: Refits
) -> Price:
    trade, size, model = position.trade, position.notional, calibrated.calibration.model

    def again(other: RateModel) -> float:
        return (found if other is model else pricer.value(trade, other, method)).value

    try:
        found = pricer.value(trade, model, method)
        figures = trade.figures(Revaluer(model, calibrated.job.settings.model, again, refits))
    except InputError as error:
        raise InputError(f"{position.place}: {error}") from None
    if not all(map(math.isfinite, (found.value, *figures.values()))):
        raise InputError(
            f"{position.place}: the model's rates explode before this trade ends; use another"
        )
    noise = None if found.standard_error is None else abs(size) * found.standard_error
    scaled = {name: size * value for name, value in figures.items()}
    return Price(position.name, trade.kind, method, size * found.value, noise, scaled)
