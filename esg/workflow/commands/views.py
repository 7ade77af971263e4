"""Real-world views from a history, for a user to edit and approve. Nothing is applied."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from calibration.views import FEWEST_YEARS, ViewEstimate, until, view_estimates
from esg.errors import InputError, some_of
from esg.market.history import SPREAD, TABLE, History
from esg.market.real_world import LOWEST_SKEW
from esg.numerics.jackknife import Estimated
from esg.tables import Column, Table
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.histories import ReadHistory
from inputs.book import Source
from reports.csv_text import csv_text
from reports.document import Document

_FIGURES = ("mean", "sd", "skew")
_LOOSE = 0.5  # a standard error, as a share of the deviation
_METHOD = (
    "Returns and volatilities have errors from leaving out one block of dates at a time. Levels "
    "have those of an autoregression. Neither allows for a future that is unlike this past."
)


@dataclass(frozen=True, eq=False)
class Views:
    """`estimates` are by variable, year and figure, as in `("rate_10y", 20, "mean")`. Each has a
    `value`, a `standard_error` and an `interval()`."""

    estimates: Mapping[tuple[str, int, str], Estimated]
    summary: Mapping[str, str]
    tables: Mapping[str, list[Table]]
    warnings: tuple[str, ...]
    illustrative: bool
    files: tuple[Path, ...]


def estimate_views(
    source: Source, out: FilePath | None = None, settings: Given = None, *, overwrite: bool = False
) -> Views:
    """`source` is a book, or a history's own file. Dates after any `valuation_date` take no part.
    With `out`, write a workbook of the estimates to that folder, and `views.csv` for a book."""
    read = ReadHistory.of(source, settings)
    history = until(read.history, day := read.settings.book.valuation_date)
    if not (found := list(view_estimates(history)) if len(history.dates) > 1 else []):
        raise InputError(
            f"{TABLE}: no view can be estimated from it; give {FEWEST_YEARS} years of a rate or of "
            "inflation, or 11 of an index" + f", before {day}" * bool(day)
        )
    summary = {
        "History": f"{read.how}."
        + f" Those after {day} take no part." * (history.dates != read.history.dates)
    }
    summary |= {f"{one.quantity.name}, year {one.year}": _stated(one) for one in found}
    estimates = {(one.quantity.name, one.year, n): x for one in found for n, x in _figures(one)}
    warnings, tables = (
        (*read.reading.warnings, *_warnings(found, history)),
        {"Views": [_table(estimates)]},
    )
    facts = [*summary.items(), *(("Warning", warning) for warning in warnings)]
    illustrative = read.settings.book.illustrative
    document = Document.of_tables("Views from history", facts, tables, illustrative=illustrative)
    paths = read.write(out, document, {"views.csv": _csv(found)}, overwrite=overwrite)
    return Views(estimates, summary, tables, warnings, illustrative, paths)


def _figures(one: ViewEstimate) -> list[tuple[str, Estimated]]:
    return [(name, found) for name in _FIGURES if (found := getattr(one, name))]


def _stated(one: ViewEstimate) -> str:
    forms = {"mean": ".2%", "sd": ".2%", "skew": ".2f"}
    parts = (
        f"{n} {x.value:{forms[n]}} (error {x.standard_error:{forms[n]}})" for n, x in _figures(one)
    )
    return f"{', '.join(parts)}, from {one.basis}."


def _usable_skew(one: ViewEstimate) -> float | None:
    return one.skew.value if one.skew and LOWEST_SKEW <= one.skew.value <= 0 else None


def _warnings(found: Sequence[ViewEstimate], history: History) -> Iterator[str]:
    for one in found:
        name = one.quantity.name
        if one.quantity.kind == "log_return":
            yield (
                f"The history has no rate of a year or less, so {name} is the whole return. Over "
                "today's cash, that may be a far larger premium than history's."
            )
        if one.skew and _usable_skew(one) is None:
            yield f"The skew of {name} is not from {LOWEST_SKEW:g} to 0, so views.csv has none."
        if one.mean and one.sd and one.mean.steps < one.sd.steps / 2:
            yield f"The mean of {name} rests on {one.mean.steps} years: fill in the short rate."
        elif one.mean and one.sd and one.mean.standard_error > _LOOSE * one.sd.value:
            yield f"{name} moves so slowly that this history hardly shows its long-run mean or sd."
    if history.terms() and not any(one.quantity.kind == "rate" and one.mean for one in found):
        yield f"No rate has the {FEWEST_YEARS} year-ends that a view on its mean needs."
    sizes = [one.sd.value for one in found if one.quantity.kind == "rate" and one.sd]
    if sizes != sorted(sizes):
        yield "The rate's long-run sd is under that of one year, so no set can meet both."
    own = {one.quantity.owner or one.quantity.kind for one in found}
    names = (name.removesuffix("_total_return").removesuffix("_index") for name in history.series)
    if unused := [n for n in names if n not in own and not n.startswith(("rate_", "breakeven_"))]:
        why = " A spread needs a rating: type its view yourself." * (SPREAD in unused)
        yield f"No view is estimated for {some_of(unused)}.{why}"


def _table(estimates: Mapping[tuple[str, int, str], Estimated]) -> Table:
    names, years, figures = zip(*estimates, strict=True)
    scaled = [
        (1 if figure == "skew" else 100, x)
        for figure, x in zip(figures, estimates.values(), strict=True)
    ]
    columns = (
        Column("Variable", names, "text"),
        Column("Year", years, "count"),
        Column("Figure", [name + ", %" * (name != "skew") for name in figures], "text"),
        Column("Estimate", [scale * x.value for scale, x in scaled]),
        Column("Standard error", [scale * x.standard_error for scale, x in scaled]),
        Column("Lower 95%", [scale * x.interval()[0] for scale, x in scaled]),
        Column("Upper 95%", [scale * x.interval()[1] for scale, x in scaled]),
    )
    return Table("Each figure of views.csv", columns, note=_METHOD)


def _csv(found: Sequence[ViewEstimate]) -> str:
    rows = (
        (
            one.quantity.name,
            one.year,
            *(x and round(100 * x.value, 3) for x in (one.mean, one.sd)),
            (skew := _usable_skew(one)) and round(skew, 2),
            f"History: {_stated(one)}",
        )
        for one in found
    )
    return csv_text(("variable", "year", "mean_pct", "sd_pct", "skew", "source"), rows)
