"""Each narrative's path against the points that it was given."""

import numpy as np

from esg.market.real_world import narrative_names, points_of
from esg.real_world.narratives import narrated_values
from esg.real_world.quantities import Years
from esg.scenarios.batch import Batch
from esg.scenarios.variable import prefix_of
from esg.simulation.generator import Generator
from esg.tables import Chart, Column, Table
from validation.check import Label, Subject
from validation.findings import Finding

NARRATIVES = Label(
    "narratives",
    "Narratives: their given points",
    "Narratives",
    "A narrative is the path of the model that is nearest the set's centre, and passes through its "
    "points. It has no probability. The value of an index or an exchange rate is its return in "
    "that year.",
)
_CHARTED, _MOST_LINES = (1, 10), 6


def narratives_finding(subject: Subject, generator: Generator | None) -> Finding:
    if not narrative_names(subject.data):
        return NARRATIVES.absent("The book has no narratives.")
    if generator is None:
        return NARRATIVES.not_run("They are not part of this file.")
    years, paths, rows = Years(generator.grid), generator.narratives(), []
    views = generator.views()
    for code, own in subject.data.by_currency.items():
        for point in points_of(own):
            whole, at = paths[point.narrative], years.nearest(point.year)
            found = narrated_values(
                point.quantity, views[code](whole) if code else whole, whole, years
            )
            name = prefix_of(code) * (point.owner == "") + point.quantity.name
            rows.append(
                (
                    point.narrative,
                    name,
                    point.year,
                    point.value,
                    None if at is None else found[0, at],
                )
            )
    limit, met = subject.tolerances.view_bp / 1e4, [row for row in rows if row[4] is not None]
    label = NARRATIVES.judging(len(met), f"Warns past {limit * 1e4:g} bp, or past the horizon.")
    gaps = np.nan_to_num([abs(row[4] - row[3]) for row in met], nan=np.inf)
    summary = f"{len(paths)} narrative(s) meet {len(met)} points within {gaps.max(initial=0) * 1e4:.2f} bp."
    if missed := gaps.max(initial=0) > limit:
        narrative, name, year, target, achieved = met[gaps.argmax()]
        summary = (
            f'In "{narrative}", {name} is {achieved:.2%} in year {year:g}, for {target:.2%}. The '
            "model has too few factors for these points, or they are too far from its centre."
        )
    summary += f" {len(rows) - len(met)} point(s) are past the horizon." * (len(met) < len(rows))
    heads = (
        ("Narrative", "text"),
        ("Variable", "text"),
        ("Year", "years"),
        ("Given", "pct"),
        ("Achieved", "pct"),
    )
    columns = tuple(
        Column(h, own, unit) for (h, unit), own in zip(heads, zip(*rows, strict=True), strict=True)
    )  # type: ignore[arg-type]
    tables = [Table("Every point", columns), *(_chart(paths, term, years) for term in _CHARTED)]
    verdict = "warn" if missed or len(met) < len(rows) else "pass"
    return label.finding(verdict, summary, {"narrative_gap": gaps.max(initial=0)}, tables)  # type: ignore[arg-type]


def _chart(paths: dict[str, Batch], term: int, years: Years) -> Table:
    lines = [
        Column(f"{number}. {name}", path.spot_rate(term)[0, years.dates], "pct")
        for number, (name, path) in enumerate(paths.items(), start=1)
    ]
    chart = Chart("lines", tuple(line.name for line in lines[:_MOST_LINES]), "Zero rate")
    time = Column("Time", years.grid.times[years.dates], "years")
    return Table(f"The {term}Y rate of each narrative", (time, *lines), chart)
