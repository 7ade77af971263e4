"""Whether the outer points reach as far as a real-world year does, and that meets its views."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from esg.market.real_world import VIEWS, as_columns, views_of
from esg.nested.design import TAIL, Design
from esg.nested.factors import RiskFactor
from esg.nested.polynomial import outside_of
from esg.numerics.arrays import floats
from esg.simulation.generator import Generator
from esg.tables import Column, Table, text_table
from validation.check import Label, Subject
from validation.estimate import Estimate
from validation.findings import Finding
from validation.real_world.views import Views

RANGES = Label(
    "ranges",
    "The risk factors and their ranges",
    "Outer points",
    "Each factor's move over a real-world year is read against the year in which today's forward "
    "prices come true. Volatilities have no such move in the models, so theirs is lognormal, as "
    "the nest settings say.",
)


def ranges_finding(design: Design, held: Sequence[RiskFactor], year: str) -> Finding:
    names, (low, high) = [one.name for one in design.factors], design.fitting_ranges
    outside, tails = (
        outside_of(design.states, low, high),
        np.quantile(design.states, [TAIL, 1 - TAIL], axis=0),
    )
    columns = (
        Column("Factor", names, "text"),
        Column("Meaning", [one.meaning for one in design.factors], "text"),
        Column("Low", low),
        Column("0.5% in a year", tails[0]),
        Column("Today", [one.today for one in design.factors]),
        Column("99.5% in a year", tails[1]),
        Column("High", high),
        Column("States outside", outside.mean(axis=0), "pct"),
    )
    tables = [Table("Risk factors", columns, note=year)]
    if held:
        rows = [(one.name, one.meaning) for one in held]
        tables.append(
            text_table("Held at today's, so no loss includes them", ("Factor", "Meaning"), rows)
        )
    share, shares = float(outside.any(axis=1).mean()), outside.mean(axis=0)
    summary = f"{len(names)} vary, and {len(held)} are held. "
    summary += f"{share:.2%} of the real-world states lie outside their ranges."
    if narrow := shares.max() > 2 * TAIL:
        cure = (
            "Widen it, or check its unit"
            if design.options.design == "ranges"
            else "Raise nest.outer"
        )
        summary += f" That of {names[shares.argmax()]} misses its 99.5% moves. {cure}."
    label = RANGES.judging(
        len(names), f"Notes a factor with over {2 * TAIL:.0%} of the states outside."
    )
    found = label.finding("warn" if narrow else "pass", summary, {"outside": share}, tables)
    return replace(found, advisory=bool(narrow))


def first_year_views(subject: Subject, year: Generator) -> Iterator[Finding]:
    """A real-world set's test of its views, on those that one year can show."""
    for own in (subject, *subject.economies.values()):
        if first := [view for view in views_of(own.data) if view.year == 1]:
            data = replace(own.data, tables=own.data.tables | {VIEWS: as_columns(first)})
            check, means = Views(replace(own, data=data)), []
            for batch in (year.in_currency(own.currency, one) for one in year.batches()):
                check.watch(batch)
                means.append(np.hstack([one.mean(axis=0) for one in check.observe(batch)]))
            mean = np.mean(means, axis=0)
            yield from check.found(Estimate(mean, floats(means), len(means) ** -0.5, 0 * mean))
