"""The correlation between the drivers, from the book's table."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from esg.assets.labels import EXPECTED_INFLATION, plain_label, stated_drivers
from esg.assets.registry import ASSETS, drivers_of, further_drivers_of
from esg.errors import InputError, suggestion
from esg.market.data import MarketData, Matrix
from esg.numerics.arrays import Floats
from esg.numerics.correlation import (
    checked_correlation,
    invalid_correlation_message,
    is_valid_correlation,
    nearest_correlation,
)


def book_correlation(data: MarketData, *, repair: bool) -> tuple[Floats, list[str], list[str]]:
    """The matrix over `rates`, each asset, and the further drivers that the book states. Then
    those drivers, and the warnings."""
    table, assets = data.matrices.get("correlations"), drivers_of(data)
    offered = further_drivers_of(data)
    further = stated_drivers(table, offered)
    matrix, warnings = driver_correlation(table, [*assets, *further], repair=repair)
    known = {name.lower() for name in ("rates", *assets, *ASSETS.names())}
    spare = [label for label in map(plain_label, table.rows if table else ()) if label not in known]
    for name in sorted(set(offered) - set(further)):
        alike = [label for label in spare if name == EXPECTED_INFLATION and "breakeven" in label]
        for label in [*get_close_matches(name, spare, 1, 0.55), *alike][:1]:
            warnings.append(
                f'The row "{label}" of the table correlations takes no part. If it means {name}, '
                "give it that name."
            )
    return matrix, further, warnings


def stated_correlation(table: Matrix | None, drivers: Sequence[str]) -> tuple[Floats, list[str]]:
    """The matrix over `rates` and then `drivers`, and warnings about what had to be assumed."""
    names, warnings = ["rates", *drivers], []
    matrix = np.eye(len(names))
    labels = list(map(plain_label, table.rows)) if table else []
    if table:
        across = list(map(plain_label, table.columns))
        if sorted(labels) != sorted(across):
            odd = min(name for name in labels + across if labels.count(name) != across.count(name))
            raise InputError(
                f'correlations: "{odd}" needs one row and one column; give the same drivers down '
                "and across"
            )
        cells = [[row[across.index(label)] for label in labels] for row in table.values]
        given = checked_correlation("correlations", table.rows, cells, valid=False)
        known = [i for i, name in enumerate(names) if name.lower() in labels]
        rows = [labels.index(names[i].lower()) for i in known]
        matrix[np.ix_(known, known)] = given[np.ix_(rows, rows)]
    if missing := [name for name in names if name.lower() not in labels]:
        known_names = {*map(str.lower, names), *ASSETS.names(), EXPECTED_INFLATION}
        prefixes = {name.removesuffix("rates") for name in drivers if name.endswith(".rates")}
        known_names |= {
            p + name for p in prefixes for name in (*ASSETS.names(), EXPECTED_INFLATION)
        }
        if spare := sorted(set(labels) - known_names):
            raise InputError(
                f'correlations: "{spare[0]}" is not a driver; {suggestion(spare[0], missing)}'
            )
        absent = ", ".join(missing if table else drivers)
        warnings.append(
            f"No correlations are given for {absent}, so zero is assumed. Add them to "
            "the table correlations."
        )
    return matrix, warnings


def driver_correlation(
    table: Matrix | None, drivers: Sequence[str], *, repair: bool = False
) -> tuple[Floats, list[str]]:
    """The same, once it is known to be possible."""
    matrix, warnings = stated_correlation(table, drivers)
    if is_valid_correlation(matrix):
        return matrix, warnings
    if not repair:
        message = invalid_correlation_message(["rates", *drivers], matrix)
        raise InputError(f"correlations: {message}\nOr set repair_correlations=yes.")
    nearest = nearest_correlation(matrix)
    warnings.append(
        "The correlations could not all hold, so the nearest valid matrix is used. The largest "
        f"change is {np.abs(nearest - matrix).max():.3f}."
    )
    return nearest, warnings
