"""The martingale test, from the written scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from esg.charts import GREY
from esg.numerics.arrays import Floats, floats
from esg.scenarios.variable import DEFLATOR
from esg.tables import Chart, Column, Table
from reports.audit.formulas import Grid, call, cells, largest_gap
from reports.audit.given import PRECISE, Comparison, CurveSheet, Scenarios
from reports.xlsx import charts
from reports.xlsx.page import Page


@dataclass(frozen=True, eq=False)
class Claim:
    """`column` times the deflator. It is worth the curve's price `months` after each date, or 1
    if that is None. `python` is its mean over that price, by date, as Python has it."""

    title: str
    column: str | None
    months: int | None
    python: Floats


def write_martingales(
    page: Page, claims: Sequence[Claim], scenarios: Scenarios, curve: CurveSheet
) -> Iterator[Comparison]:
    grid, times = Grid(page), floats(scenarios.date_months) / 12
    page.text(
        "At each date, the mean over the scenarios of the deflated asset, divided by its price "
        "today, should be close to 1. The run's report gives the error bars.",
        font_color=GREY,
    )
    chart_rows = [page.room_for_charts() for _ in claims[::2]]
    for number, claim in enumerate(claims):
        page.row += 1
        page.heading(claim.title)
        grid.header(("Time (years)", "Ratio", "Python's ratio", "Mean", "Price today"))
        top, ratios = page.row, []
        for date, months in enumerate(scenarios.date_months):
            deflator = scenarios.at_date(DEFLATOR.name, date)
            mean = call("AVERAGE", deflator)
            if claim.column:
                total = call("SUMPRODUCT", deflator, scenarios.at_date(claim.column, date))
                mean = total / call("COUNT", deflator)
            price = 1.0 if claim.months is None else curve.by_month[months + claim.months]
            grid.put(0, times[date], "General")
            ratio = grid.put(3, mean, PRECISE) / grid.put(4, price, PRECISE)
            ratios.append(grid.put(1, ratio, PRECISE).value)
            grid.put(2, claim.python[date], PRECISE)
            page.row += 1
        gap = largest_gap(cells(grid.name, top, 1, ratios), cells(grid.name, top, 2, claim.python))
        yield Comparison(f"Martingale test: {claim.title.lower()}", page, gap)
        columns = (
            Column("Time", times, "years"),
            Column("Workbook", ratios),
            Column("Python", claim.python),
        )
        table = Table(claim.title, columns, Chart("lines", ("Workbook", "Python"), "Ratio"))
        chart = charts.chart_of(page.styles.book, grid.name, table, top)
        chart.y_axis.update(min=None, max=None, major_unit=None)  # so that it follows a change
        page.insert(chart, claim.title, chart_rows[number // 2], number % 2)
    page.finish()
