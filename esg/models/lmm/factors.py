"""How each forward loads on the Brownian drivers: from a correlation, or given outright."""

from collections.abc import Mapping

import numpy as np

from esg.errors import InputError
from esg.market.data import Matrix
from esg.market.terms import parse_term
from esg.models.lmm.options import CORRELATION_DECAY, CORRELATION_FLOOR, LmmOptions
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import checked_correlation, factor_loadings
from esg.numerics.fitting import indexed, indexed_name
from esg.numerics.reduction import SPAN, decaying_correlation, decaying_loadings, reduced_loadings


def correlation_rows(values: Mapping[str, float], options: LmmOptions) -> Floats:
    """Loadings of length one, (years to fixing, factor)."""
    factors, reduction = options.factors, options.reduction
    if not (pairs := indexed(values, "correlation")):
        floor, decay = values[CORRELATION_FLOOR.name], values[CORRELATION_DECAY.name]
        return decaying_loadings(floor, decay, factors, reduction)
    terms = sorted({term for pair in pairs for term in pair})
    matrix = floats([[pairs.get((min(a, b), max(a, b)), 1.0) for b in terms] for a in terms])
    points = np.arange(1, np.ceil(terms[-1]) + 1)
    given = factor_loadings(matrix, factors if reduction == "unweighted" else len(terms))
    rows = np.column_stack([np.interp(points, terms, column) for column in given.T])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows if rows.shape[1] <= factors else reduced_loadings(rows @ rows.T, factors, reduction)


def unit_loadings(rows: Floats, years: int, forwards: int) -> Floats:
    """(year, forward, factor), from `correlation_rows`."""
    to_fixing = np.arange(forwards) - np.arange(years)[:, None]
    return floats(rows[np.clip(to_fixing - 1, 0, len(rows) - 1)])


def impossible_correlation(values: Mapping[str, float]) -> list[str]:
    """A caution, if no set of forwards can have the correlation that these parameters state."""
    if CORRELATION_FLOOR.name not in values:
        return []
    floor, decay = values[CORRELATION_FLOOR.name], values[CORRELATION_DECAY.name]
    whole = decaying_loadings(floor, decay, SPAN, "weighted")
    if (gap := np.abs(whole @ whole.T - decaying_correlation(floor, decay)).max()) < 0.005:
        return []
    return [
        f"{SPAN} forwards cannot have a correlation that falls to {floor:.3g} at a speed of "
        f"{decay:.3g}. The model's differs from it by up to {gap:.2f}: raise "
        "model.correlation_floor."
    ]


def historical_correlations(
    matrices: Mapping[str, Matrix], options: LmmOptions
) -> dict[str, float]:
    """The table `forward_correlations` as parameters."""
    name, factors = "forward_correlations", options.factors
    if name not in matrices:
        raise InputError(f"model.correlation: historical needs the table {name}; add it")
    table = matrices[name]
    terms = rising_terms(name, table.rows)
    if terms != rising_terms(name, table.columns) or len(terms) < 2:
        raise InputError(f"{name}: give the same two or more times to fixing, down and across")
    if len(terms) < factors != SPAN:
        raise InputError(f"model.factors: {name} has only {len(terms)} rows; use at most that many")
    matrix = checked_correlation(name, table.rows, table.values)
    if not np.isfinite(factor_loadings(matrix, factors)).all():
        raise InputError(f"model.factors: with {factors}, a row of {name} has no driver; use more")
    return {
        indexed_name("correlation", terms[i], terms[j]): float(matrix[i, j])
        for i, j in zip(*np.triu_indices(len(terms), 1), strict=True)
    }


def given_volatilities(matrices: Mapping[str, Matrix]) -> dict[str, float]:
    """The tables `factor_1`, `factor_2`, ... as parameters `factor[number,year,fixing]`."""
    names = [f"factor_{n + 1}" for n in range(sum(n.startswith("factor_") for n in matrices) or 1)]
    values = {}
    for number, name in enumerate(names, start=1):
        if name not in matrices:
            raise InputError(f"model.structure: given needs the table {name}; add it")
        table = matrices[name]
        years, fixings = rising_terms(name, table.rows), rising_terms(name, table.columns)
        steps = [float(n) for n in range(1, len(fixings) + 1)]
        if fixings != steps or years != steps[: len(years)]:
            raise InputError(
                f"{name}: label the rows with the years 1, 2, ... and the columns with the "
                "fixing times 1, 2, ..., with no more rows than columns"
            )
        for year, row in zip(years, table.values, strict=True):
            for fixing, value in zip(fixings, row, strict=True):
                if fixing < year:
                    continue
                if value is None or abs(value) > 3:
                    raise InputError(
                        f"{name}: year {year:g} of the forward fixing at {fixing:g} needs a "
                        "volatility up to 300%; fill it in, or put _pct in the corner cell"
                    )
                values[indexed_name("factor", number, year, fixing)] = value
    return values


def given_loadings(values: Mapping[str, float], years: int, forwards: int) -> Floats:
    """(year, forward, factor). Past a table's edge, its last row and column continue."""
    cells = indexed(values, "factor")
    index = np.array(list(cells), dtype=np.int64) - 1
    volatilities = floats(list(cells.values()))
    loadings = []
    for factor in range(index[:, 0].max() + 1):
        own = index[:, 0] == factor
        table = np.zeros(index[own, 1:].max(axis=0) + 1)
        table[index[own, 1], index[own, 2]] = volatilities[own]
        column = np.clip(np.arange(forwards) - 1, 0, table.shape[1] - 1)
        row = np.minimum(np.arange(years)[:, None], np.minimum(column, len(table) - 1))
        loadings.append(table[row, column])
    return np.stack(loadings, axis=-1)


def rising_terms(table: str, labels: tuple[str, ...]) -> list[float]:
    try:
        terms = [parse_term(label) for label in labels]
    except ValueError as error:
        raise InputError(f"{table}: {error}") from None
    if not (np.diff(terms) > 0).all():
        raise InputError(f"{table}: its labels must rise; sort them")
    return terms
