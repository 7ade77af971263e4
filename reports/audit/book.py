"""The audit workbook, sheet by sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from esg.charts import GREY, PALE
from esg.errors import InputError
from esg.market.instruments import Swaption
from esg.market.optionlets import Optionlets
from esg.models.lmm.simulator import StepsForwards
from esg.numerics.arrays import Floats, floats
from esg.pricing.payoffs import Payoffs
from esg.scenarios.store import ScenarioSource
from esg.scenarios.variable import DEFLATOR, Variable, bond
from reports.audit.formulas import Formula, Grid, call
from reports.audit.given import Comparison, CurveSheet, Scenarios
from reports.audit.martingale import Claim, write_martingales
from reports.audit.swaption import write_swaption
from reports.audit.triangle import Triangle, write_triangle
from reports.document import ILLUSTRATIVE
from reports.feeds.bulk_sheets import add_rows, scenario_sheet
from reports.feeds.feed import FeedContext
from reports.feeds.number_text import MOST_DIGITS
from reports.feeds.spool import Spool
from reports.xlsx.page import Page
from reports.xlsx.styles import VERDICTS, Styles, workbook

_AGREES = 1e-9


@dataclass(frozen=True)
class Audit:
    """`dates` index the grid's. `scenario` counts from 0, and its triangle runs to `years`."""

    context: FeedContext
    dates: Sequence[int]
    indices: Sequence[Variable]  # total returns
    expiry: float
    tenor: int
    scenario: int
    years: int

    @property
    def date_months(self) -> list[int]:
        return [self.context.grid.date_months[date] for date in self.dates]

    @property
    def labels(self) -> list[str]:
        bonds = map(bond, range(1, self.tenor + 1))
        return [variable.name for variable in (DEFLATOR, *bonds, *self.indices)]

    @property
    def swaption(self) -> Swaption:
        option = Swaption(self.expiry, self.tenor, 0.0)
        return replace(option, strike=option.swap.par_rate(self.context.curve))


def write_audit(path: Path, source: ScenarioSource, audit: Audit) -> None:
    context, labels, frame = audit.context, audit.labels, path.with_suffix(".frame")
    values, claims, price = _from_python(source, audit)
    triangle, note = _triangle(audit)
    with Spool(path.name, audit.date_months, path.parent) as spool:
        for label in labels:
            spool.add(label, np.arange(1.0, len(source) + 1), values[label])
        spool.close()
        with workbook(frame) as styles:
            names = {label: styles.sheet_name(label) for label in labels}
            scenarios = Scenarios(audit.date_months, values, names)
            _write_sheets(styles, audit, scenarios, claims, price, triangle, note)
            mark, today = ILLUSTRATIVE * context.illustrative, context.valuation_date
            sheets = [scenario_sheet(styles, spool, n, names[n], today, mark) for n in labels]
        add_rows(frame, path, sheets, spool, MOST_DIGITS)


def _from_python(
    source: ScenarioSource, audit: Audit
) -> tuple[dict[str, Floats], list[Claim], float]:
    """The variables to write, the martingale test, and the swaption's price."""
    curve, times = audit.context.curve, floats(audit.date_months) / 12
    payoffs = Payoffs(Optionlets.of([audit.swaption], curve), source.grid)
    parts, paid = [], 0.0
    for batch in source.batches():
        columns = batch.columns()
        parts.append(np.stack([columns[label][:, audit.dates] for label in audit.labels]))
        paid += payoffs.deflated(batch).sum()
    table = np.concatenate(parts, axis=1)
    if not np.isfinite(table).all():
        raise InputError("feeds: audit cannot hold values that are not finite; leave it out")
    values, claims = dict(zip(audit.labels, table, strict=True)), []
    for title, column, months in (
        ("Deflator", None, 0),
        (f"Deflated {audit.tenor}-year bond", bond(audit.tenor).name, 12 * audit.tenor),
        *((f"Deflated {index.owner} total return", index.name, None) for index in audit.indices),
    ):
        mean = (values[DEFLATOR.name] * (values[column] if column else 1)).mean(axis=0)
        today = 1 if months is None else curve.discount(times + months / 12)
        claims.append(Claim(title, column, months, mean / today))
    return values, claims, paid / len(source)


def _triangle(audit: Audit) -> tuple[Triangle | None, str]:
    """And what the summary must say of it."""
    generator = audit.context.generator
    if generator is None or not isinstance(generator.simulator, StepsForwards):
        return None, "There is no forward triangle, as the model is not the LIBOR market model."
    options = generator.options
    batch = min(audit.scenario // options.batch_size, len(options.batch_sizes) - 1)
    draws = generator.draws(batch)[audit.scenario - batch * options.batch_size]
    lmm = generator.simulator.forward_steps()
    triangle = Triangle(lmm, draws, audit.scenario, audit.years, audit.tenor)
    if not triangle.dates:
        return None, "There is no forward triangle: the model has too many steps for a sheet."
    if options.martingale_correction:
        return triangle, "The triangle is the model's own, before the martingale correction."
    return triangle, ""


def _write_sheets(
    styles: Styles,
    audit: Audit,
    scenarios: Scenarios,
    claims: Sequence[Claim],
    price: float,
    triangle: Triangle | None,
    note: str,
) -> None:
    context, pages = audit.context, list[Page]()

    def new_page(name: str, title: str, widths: Sequence[float]) -> Page:
        pages.append(
            Page(styles, name, title, mark=ILLUSTRATIVE * context.illustrative, widths=widths)
        )
        return pages[-1]

    summary = new_page("Summary", "Audit workbook", (62, 18, 14, 36))
    martingales = new_page("Martingale", "Martingale test", [16] * 10)
    swaption = new_page("Swaption", "A swaption on the scenarios", (50, 16, 44))
    payoffs = new_page("Payoffs", "The swaption in each scenario", [12] * max(8, audit.tenor + 5))
    months = [date + 12 * n for date in audit.date_months for n in range(audit.tenor + 1)]
    months += range(0, 12 * triangle.forwards + 1, 12) if triangle else []
    curve = CurveSheet(new_page("Curve", "Today's curve", (19, 19, 19, 30)), context.curve, months)
    found = [*write_martingales(martingales, claims, scenarios, curve)]
    found.append(write_swaption(swaption, payoffs, audit.swaption, price, scenarios, curve))
    if triangle:
        found += write_triangle(new_page, triangle, curve, None if note else scenarios)
    _write_summary(summary, context, found, note)
    for page in pages[1:]:
        page.link_to(summary)


def _write_summary(
    page: Page, context: FeedContext, found: Sequence[Comparison], note: str
) -> None:
    grid, styles = Grid(page), page.styles
    page.text(
        f"{context.scenarios:,} {context.currency} scenarios from {context.valuation_date}. This "
        "workbook works some of the run's results out again, in formulas that you can follow."
    )
    page.text(
        "Change a blue boxed cell, or any value on the scenario sheets at the end, and the results "
        "move. Python's values stay as they were, so the check then says that they differ."
    )
    for line in filter(None, (note, context.identity and f"Made by {context.identity}")):
        page.text(line, font_color=GREY)
    page.row += 1
    grid.header(("Result", "Largest gap", "Check"))
    page.sheet.write_string(page.row - 1, 0, "Workbook against Python", styles.header("left"))
    top, link = page.row, styles.link(bottom=1, bottom_color=PALE)
    for one in found:
        page.sheet.write_url(page.row, 0, one.page.address(), link, one.what)
        words = (Formula(f'"{word}"', word) for word in ("agrees", "differs"))
        check = call("IF", grid.put(1, one.gap, "0.0E+00").at_most(_AGREES), *words)
        grid.put(2, check, "General")
        page.row += 1
    for word, (fill, ink) in (("agrees", VERDICTS["pass"]), ("differs", VERDICTS["fail"])):
        look = styles.book.add_format({"bg_color": fill, "font_color": ink, "bold": True})
        rule = {"type": "cell", "criteria": "==", "value": f'"{word}"', "format": look}
        page.sheet.conditional_format(top, 2, page.row - 1, 2, rule)
    page.finish()
