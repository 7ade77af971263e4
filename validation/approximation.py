"""The error that a model declares in its own bond prices."""

import numpy as np

from esg.market.terms import term_label
from esg.models.protocols import BondErrors
from esg.tables import Chart, Column, Table
from validation.check import Label, Subject, worst
from validation.findings import Finding

APPROXIMATION = Label(
    "approximation",
    "Error of the model's bond formula",
    "Bonds",
    "The model measures its bond formula, and its fit to the curve, against nested Monte "
    "Carlo, whose noise is included. The martingale tests make no allowance for this error.",
)


def approximation_finding(subject: Subject, errors: BondErrors) -> Finding:
    """An error is judged as a zero rate, against the bias that a martingale test would accept."""
    misfits = np.abs(errors.deflators)
    (last,) = worst(misfits)
    maturities = np.arange(1.0, len(misfits) + 1)
    figures = {"bond_error": errors.bonds.max(initial=0.0), "deflator_error": misfits[last]}
    summary = (
        f"The fit leaves up to {misfits[last] * 1e4:.2f} bp in a mean deflator, at year {last + 1}."
    )
    columns = (Column("Year", maturities, "years"), Column("Error", errors.deflators, "bp"))
    tables = [
        Table("Error of the fit in a mean deflator", columns, Chart("lines", ("Error",), "Error"))
    ]
    as_rate = (misfits / maturities).max()
    if errors.bonds.size:
        date, term = worst(errors.bonds)
        terms = np.arange(1.0, errors.bonds.shape[1] + 1)
        summary = (
            f"Bond prices are off by at most {errors.bonds[date, term] * 1e4:.2f} bp RMS, for the "
            f"{term_label(terms[term])} bond at year {errors.years[date]:g}. {summary}"
        )
        as_rate = np.maximum(as_rate, (errors.bonds / (errors.years[:, None] + terms)).max())
        cells = (Column(term_label(t), errors.bonds[:, j], "bp") for j, t in enumerate(terms))
        title = "RMS error in price: years down, terms across"
        tables.append(Table(title, (Column("Year", errors.years, "years"), *cells), heat_map=True))
    else:
        summary = f"Bond prices are exact. {summary}"
    limit = f"Warns past {subject.tolerances.bias_bp:g} bp of zero rate."
    label = APPROXIMATION.judging(misfits.size + errors.bonds.size, limit)
    if as_rate <= subject.bias + 1e-12:
        return label.finding("pass", summary, figures, tables)
    summary += (
        f" That is up to {as_rate * 1e4:.2f} bp of zero rate, past tolerance.bias_bp. Use the "
        "model's most precise bond formula, a larger shift, or a shorter horizon and zc_terms."
    )
    return label.finding("warn", summary, figures, tables)
