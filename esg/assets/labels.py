"""The labels of the table `correlations`."""

from collections.abc import Collection, Iterable, Sequence

from esg.market.data import Matrix
from esg.numerics.arrays import Floats

EXPECTED_INFLATION = "expected_inflation"


def plain_label(text: str) -> str:
    return text.replace(" ", "_").lower()


def stated_drivers(table: Matrix | None, drivers: Iterable[str]) -> list[str]:
    labels = set(map(plain_label, table.rows if table else ()))
    return [name for name in drivers if name.lower() in labels]


def as_matrix(labels: Sequence[str], values: Floats) -> Matrix:
    return Matrix(tuple(labels), tuple(labels), tuple(map(tuple, values.tolist())))


def without_drivers(table: Matrix, drivers: Collection[str]) -> Matrix:
    rows, columns = (
        [i for i, label in enumerate(labels) if plain_label(label) not in drivers]
        for labels in (table.rows, table.columns)
    )
    values = tuple(tuple(table.values[i][j] for j in columns) for i in rows)
    return Matrix(
        tuple(table.rows[i] for i in rows), tuple(table.columns[j] for j in columns), values
    )
