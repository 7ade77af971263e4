"""The commands that read a book and fit no rate model."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from esg.errors import InputError
from esg.group.markets import GroupCorrelation
from esg.market.curve import Curve
from esg.market.data import Unused
from esg.market.liquid_instruments import LiquidInstruments, liquid_instruments
from esg.market.recipe import BuiltCurve
from esg.models.registry import MODELS
from esg.scenarios.variable import prefix_of, split_currency
from esg.workflow import steps
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.currency_settings import about, worded_for
from esg.workflow.settings import given_cells, help_for, settings_help
from esg.workflow.steps.job import Job, all_cells, open_book
from esg.workflow.store.destination import staged_file, staged_folder
from inputs import template
from inputs.book import Source
from inputs.example_group import group_tables
from inputs.template import SettingHelp
from reports.facts import job_facts, recipe_text

if TYPE_CHECKING:
    from calibration.smiles.cube import FilledCube
    from esg.market.quality import Flag
    from esg.market.quotes import Quote
    from esg.workflow.steps.job_market import JobMarket

_MAIN = (
    "model",
    "curve_country",
    "ufr_pct",
    "last_liquid_point",
    "cra_bp",
    "va",
    "volatility_from",
)
_TO_EYEBALL = {
    "swaption": ((1, 1), (1, 10), (5, 5), (10, 10), (20, 20)),
    "cap": ((2, 0.5), (5, 0.5), (10, 0.5), (20, 0.5)),
}


def curve(
    source: Source | None = None, settings: Given = None, *, currency: str | None = None
) -> Curve:
    """The run's curve, after any extrapolation, VA and shock. By default, the base currency's."""
    return built_curve(source, settings, currency).curve


def built_curve(source: Source | None, settings: Given, currency: str | None = None) -> BuiltCurve:
    job = Job.read(source, settings).in_currency(currency)  # first, so an error waits for no import
    return steps.run_curve(job)


def instruments(
    source: Source | None, settings: Given, currency: str | None = None
) -> tuple[LiquidInstruments, str]:
    """With a line that says how well they rebuild the curve, and by which recipe."""
    job = Job.read(source, settings).in_currency(currency)
    inputs = job.inputs
    found = liquid_instruments(
        inputs.data, job.settings.curve, inputs.valuation_date, inputs.currency
    )
    recipe = (f"{n.replace('_', ' ')} {text}" for n, text in recipe_text(found.recipe).items())
    return found, f"These rebuild the curve within {found.gap * 1e4:.2f} bp: {'; '.join(recipe)}."


@dataclass(frozen=True)
class Checked:
    """How a book was read. `quotes` are all of them, as normal volatilities. Each of the other
    `currencies` has its own."""

    tables: dict[str, str]
    recipe: dict[str, str | float]
    quotes: "tuple[Quote, ...]"
    basket: "tuple[Quote, ...]"
    flags: "tuple[Flag, ...]"
    unused: tuple[Unused, ...]
    warnings: tuple[str, ...]
    facts: dict[str, str]
    illustrative: bool
    curve: Curve | None = None
    currencies: "dict[str, Checked]" = field(default_factory=dict)

    @property
    def to_eyeball(self) -> dict[str, str]:
        """A few zero rates and normal volatilities, as they were understood."""
        years = (1, 5, 10, 20, 50)
        rates = zip(years, self.curve.zero_rate(years), strict=True) if self.curve else ()
        lines = {"Zero rates": ", ".join(f"{year}Y {rate:.4%}" for year, rate in rates)}
        for instrument, terms in _TO_EYEBALL.items():
            quotes = [quote for quote in self.quotes if quote.instrument == instrument]
            nearest = (
                min(quotes, key=functools.partial(_distance, term)) for term in terms if quotes
            )
            texts = (f"{q.label} {q.normal_vol * 1e4:.1f} bp" for q in dict.fromkeys(nearest))
            lines[f"Normal volatilities of {instrument}s"] = ", ".join(texts)
        return {name: text for name, text in lines.items() if text}

    @property
    def recipe_text(self) -> dict[str, str]:
        return recipe_text(self.recipe)


def check(source: Source | None = None, settings: Given = None) -> Checked:
    """Read a book and flag the quotes that look wrong. Nothing is fitted or written."""
    job = Job.read(source, settings)
    market, others = steps.job_market_of(job), {}
    for code, own in market.foreign.items():
        with about(code):
            checked = replace(_checked(own), facts={})
        others[code] = replace(
            checked, warnings=tuple(worded_for(code, w) for w in checked.warnings)
        )
    joint = GroupCorrelation.of(market.whole, repair=True).warnings if others else ()
    base = _checked(market)
    return replace(base, warnings=(*base.warnings, *joint), currencies=others)


def _checked(market: "JobMarket") -> Checked:
    job = market.job
    return Checked(
        tables=dict(job.inputs.tables),
        recipe=market.built.recipe,
        quotes=market.quotes,
        basket=market.basket,
        flags=tuple(market.flags),
        unused=market.unused,
        warnings=tuple(market.warnings),
        facts=dict(job_facts(steps.view_of(market))),
        illustrative=job.settings.book.illustrative,
        curve=market.built.curve,
    )


def _distance(terms: tuple[float, float], quote: "Quote") -> tuple[float, float]:
    return abs(quote.expiry - terms[0]) + abs(quote.tenor - terms[1]), abs(quote.offset)


def init(
    path: FilePath = "esg-input.xlsx",
    *,
    overwrite: bool = False,
    group: bool = False,
    real_world: bool = False,
) -> Path:
    """Write the example as a workbook to edit, or as CSV files if `path` has no suffix.

    That of a `group` has three currencies, three issuers and their bonds. A `real_world` one has
    views and narratives.
    """
    target, settings = Path(path), settings_help() + help_for("model.", MODELS.get("lmm").options)
    if group:
        settings += _of_currencies({one.name: one for one in settings})
    if not target.suffix:
        with staged_folder(target, lambda _: None, "empty", overwrite=False) as folder:
            template.write_folder(folder, settings, group=group, real_world=real_world)
    elif target.suffix.lower() != ".xlsx":
        raise InputError(f"{target}: give a name that ends in .xlsx, or a folder for CSV files")
    elif target.exists() and not overwrite:
        raise InputError(f"{target}: it already exists; add --overwrite, or choose another name")
    else:
        with staged_file(target) as partial:
            template.write_workbook(partial, settings, group=group, real_world=real_world)
    return target


def _of_currencies(helps: Mapping[str, SettingHelp]) -> Iterator[SettingHelp]:
    """The main ones, and any that the example sets."""
    used = [split_currency(str(row[0])) for row in group_tables()["settings"]]
    for code in dict.fromkeys(code for code, _ in used if code):
        for name in dict.fromkeys([*_MAIN, *(name for own, name in used if own == code)]):
            default = "the base's" if name == "model" else helps[name].default
            yield replace(helps[name], name=prefix_of(code) + name, default=default)


def fill_cube(
    source: Source | None = None, settings: Given = None, *, currency: str | None = None
) -> "FilledCube":
    """A book's swaptions, filled and cleaned as its `smile.*` settings say: by default, by SABR."""
    book = open_book(source)
    cells = all_cells(book, settings)
    if "smile.model" not in cells or cells["smile.model"].name in ("", "none"):
        cells |= given_cells({"smile.model": "sabr"}, "fill_cube")
    return steps.smile_cube(steps.job_market_of(Job.of(book, cells).in_currency(currency)))
