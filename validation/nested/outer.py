"""Whether the outer points reach as far as a real-world year does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esg.nested.design import TAIL, Design
from esg.nested.factors import RiskFactor
from esg.nested.polynomial import outside_of
from esg.tables import Column, Table, text_table
from validation.check import Label
from validation.findings import Finding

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
