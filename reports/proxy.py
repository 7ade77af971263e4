"""A proxy and its loss over a year, as a document."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.nested.design import TAIL
from esg.nested.fit import Fit
from esg.tables import Chart, Column, Table, amount, amount_unit
from reports.document import Document, Facts, Section, spoken
from validation.findings import Findings

_PERCENTILES = (0.5, 1, 5, 25, 50, 75, 90, 95, 99, 99.5, 99.9)
_BARS, _BINS = 50, 15
_ERROR = (
    "The standard error has two parts. That of the inner scenarios takes the points as "
    "independent, which overstates it under Sobol draws. That of the states is from independent "
    "batches. Neither covers a polynomial that has the wrong shape: the validation points show "
    "that."
)
_ALONG = (
    "Each chart moves one factor, with the others at today's. Its second line adds the mean error "
    "of the fitting points there, so the two should agree but for noise."
)


def loss_line(fit: Fit) -> str:
    share = (
        f", or {fit.loss / abs(fit.today):.1%} of that"
        if abs(fit.today) > abs(fit.loss) / 10
        else ""
    )
    return (
        f"Its value today is {amount(fit.today)}. The 99.5% loss is {amount(fit.loss, 4)}{share}, "
        f"with a standard error of {amount(fit.loss_error, 2)}."
    )


def overview(fits: Sequence[Fit]) -> Table:
    unit = amount_unit(fit.today for fit in fits)
    columns = (
        Column("Of", [fit.name for fit in fits], "text"),
        Column("Value today", [fit.today for fit in fits], unit),
        Column("99.5% loss", [fit.loss for fit in fits], unit),
        Column("Standard error", [fit.loss_error for fit in fits], unit),
        Column(
            "RMSE out of sample",
            [fit.rmse if len(fit.errors) else "not tested" for fit in fits],
            unit,
        ),
        Column("Terms", [len(fit.polynomial.powers) for fit in fits], "count"),
    )
    return Table("The loss over a real-world year", columns)


def term_records(fit: Fit) -> list[dict[str, Any]]:
    """Each factor's column holds its power. The first two rows say how it is centred and scaled."""
    own, names = fit.polynomial, fit.sample.factors
    rows: list[tuple[str, float | None, Any]] = [
        ("centre", None, own.centres),
        ("scale", None, own.scales),
    ]
    rows += zip(own.labels, own.coefficients.tolist(), own.powers, strict=True)
    return [
        {"of": fit.name, "term": term, "coefficient": size}
        | dict(zip(names, row.tolist(), strict=True))
        for term, size, row in rows
    ]


def distribution(fit: Fit) -> Table:
    low, high = np.quantile(fit.losses, [TAIL / 10, 1 - TAIL / 10])
    counts, edges = np.histogram(
        fit.losses, _BARS, (low - fit.rounding - 1e-300, high + fit.rounding + 1e-300)
    )
    shares, middles = counts / len(fit.losses), (edges[1:] + edges[:-1]) / 2
    tail = [
        share if past else None for share, past in zip(shares, edges[1:] >= fit.loss, strict=True)
    ]
    columns = (
        Column("Loss", middles, amount_unit([fit.today])),
        Column("All states", shares, "pct"),
        Column("Past the 99.5% point", tail, "pct"),
    )
    chart = Chart("lines", ("All states", "Past the 99.5% point"), "Share of the states")
    return Table(f"Distribution of the loss: {fit.name}", columns, chart)


def along(fit: Fit, factor: int) -> Table:
    sample, unit = fit.sample, amount_unit([fit.today])
    points = sample.points[: sample.fitting]
    errors = fit.values[: sample.fitting] - fit.polynomial(points)
    bins = np.array_split(np.argsort(points[:, factor]), _BINS)
    line = np.tile(fit.polynomial.centres, (_BINS, 1))
    line[:, factor] = [points[rows, factor].mean() for rows in bins]
    columns = (
        Column(sample.factors[factor], line[:, factor]),
        Column("Proxy", values := fit.polynomial(line), unit),
        Column("With the points' error", values + [errors[rows].mean() for rows in bins], unit),
    )
    chart = Chart("lines", ("Proxy", "With the points' error"), "Value")
    return Table(f"Along {sample.factors[factor]}: {fit.name}", columns, chart)


def _loss_tables(fit: Fit) -> list[Table]:
    sample, unit = fit.sample, amount_unit([fit.today])
    percentiles = (
        Column("Percentile", [f"{one:g}%" for one in _PERCENTILES], "text"),
        Column("Loss", np.percentile(fit.losses, _PERCENTILES), unit),
    )
    biting = sample.states[fit.biting].mean(axis=0)
    alone = np.where(np.eye(len(biting)), biting, sample.today)
    state = (
        Column("Factor", sample.factors, "text"),
        Column("Today", sample.today),
        Column("Near the 99.5% loss", biting),
        Column("Loss from that alone", fit.losses_at(alone), unit),
    )
    return [
        distribution(fit),
        Table("Percentiles", percentiles),
        Table("The mean state near the 99.5% loss", state),
    ]


def _terms_table(fit: Fit) -> Table:
    own = fit.polynomial
    columns = (
        Column("Term", own.labels, "text"),
        Column("Coefficient", own.coefficients, amount_unit([fit.today])),
    )
    note = (
        f"Fitted with {fit.controls} control variates. Each factor is less its centre, and over "
        "its scale: proxy.xlsx and terms.csv have those, and every digit."
    )
    return Table(f"The polynomial: {fit.name}", columns, note=note)


def proxy_document(
    fits: Sequence[Fit],
    findings: Findings,
    facts: Facts,
    notes: Sequence[str],
    *,
    illustrative: bool,
) -> Document:
    own = [one for one in findings if one.section == "Tests"]
    others = [one for one in findings if one.applies and one not in own]
    lines = [
        f"Verdict: {findings.verdict}.",
        *(f"{fit.name}: {loss_line(fit)}" for fit in fits),
        *notes,
    ]
    lines += [
        f"tolerance.{n} was changed, to {x:g}." for n, x in findings.changed_tolerances.items()
    ]
    sections = [
        Section("Summary", "What is the loss over a year?", [overview(fits)], lines),
        Section("Tests", "Can the proxy be trusted?", findings=own),
    ]
    for number, fit in enumerate(fits, start=1):
        suffix, of = (f" {number}", f", for {spoken(fit.name)}") if len(fits) > 1 else ("", "")
        parts = " and ".join(amount(one, 2) for one in fit.loss_errors)
        charts = [along(fit, i) for i in np.flatnonzero(fit.sample.high > fit.sample.low).tolist()]
        sections += [
            Section(
                f"Loss{suffix}",
                f"How is the loss spread{of}?",
                _loss_tables(fit),
                [f"{_ERROR} The two are {parts}."],
            ),
            Section(
                f"Factors{suffix}",
                f"How does the value move with each factor{of}?",
                [*charts, _terms_table(fit)],
                [_ALONG],
            ),
        ]
    sections.append(Section("Nested set", "Is the nested set sound?", findings=others))
    return Document(
        "Proxy and one-year loss", facts, sections, illustrative, verdict=findings.verdict
    )
