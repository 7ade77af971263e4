"""Correlation matrices: their factors, and the nearest valid one."""

from collections.abc import Sequence

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats, precise_as

# Rounding in a valid matrix can push a zero eigenvalue this far below zero.
EIGENVALUE_NOISE = 1e-10


def principal_components(covariance: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues from the largest down, and eigenvectors as columns with fixed signs."""
    values, vectors = np.linalg.eigh(covariance)
    return floats(np.maximum(values[::-1], 0.0)), with_fixed_signs(floats(vectors[:, ::-1]))


def with_fixed_signs(vectors: Floats) -> Floats:
    """Make each column's first sizeable entry positive, so that every machine agrees."""
    size = np.abs(vectors)
    first = np.argmax(size > 0.1 * size.max(axis=0), axis=0)
    return floats(vectors * np.where(vectors[first, np.arange(vectors.shape[1])] < 0, -1.0, 1.0))


def inverse_root(covariance: Floats) -> Floats:
    """The inverse of its lower Cholesky factor."""
    from scipy.linalg import lapack

    root = np.linalg.cholesky(floats(covariance))
    return precise_as(covariance, lapack.dtrtri(root.T, overwrite_c=True)[0].T)


def factor_loadings(correlation: Floats, factors: int) -> Floats:
    """The leading factors (variable, factor), each row scaled back to unit variance."""
    values, vectors = principal_components(correlation)
    loadings = vectors[:, :factors] * np.sqrt(values[:factors])
    with np.errstate(invalid="ignore"):  # a row that the factors miss altogether becomes NaN
        return floats(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


def is_valid_correlation(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > -EIGENVALUE_NOISE)


def nearest_correlation(matrix: Floats) -> Floats:
    """The nearest valid matrix in the Frobenius norm, by Higham's alternating projections."""
    current, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(2000):
        shifted = current - correction
        values, vectors = principal_components(shifted)
        positive = (vectors * values) @ vectors.T
        correction, current = positive - shifted, positive.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(current - positive).max() < 1e-13:
            break
    return current


def lower_root(correlation: Floats) -> Floats:
    """Cholesky's factor, extended to matrices with a perfect correlation."""
    root = np.zeros_like(correlation)
    for j in range(len(correlation)):
        rest = correlation[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > EIGENVALUE_NOISE:
            root[j:, j] = rest / np.sqrt(rest[0])
    return root


def checked_correlation(
    table: str,
    labels: Sequence[str],
    cells: Sequence[Sequence[float | None]],
    *,
    valid: bool = True,
) -> Floats:
    """A user's matrix, of which one triangle is enough. With `valid`, it must be a correlation."""
    matrix = floats([[np.nan if cell is None else cell for cell in row] for row in cells])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    matrix[np.isnan(matrix) & np.eye(len(matrix), dtype=bool)] = 1.0
    faults = {
        "is blank; fill it in": np.isnan(matrix),
        "is outside -1 to 1; for percentages, put _pct in the corner cell": np.abs(matrix) > 1,
        "differs above and below the diagonal; make them equal": np.abs(matrix - matrix.T) > 1e-9,
        "must be 1": np.diag(np.abs(np.diag(matrix) - 1) > 1e-9),
    }
    for fault, where in faults.items():
        if where.any():
            i, j = np.argwhere(where)[0]
            raise InputError(f"{table}: the correlation of {labels[i]} and {labels[j]} {fault}")
    if valid and not is_valid_correlation(matrix):
        raise InputError(f"{table}: {invalid_correlation_message(labels, matrix)}")
    return floats(matrix)


def invalid_correlation_message(labels: Sequence[str], matrix: Floats) -> str:
    # Shrinking by the size of the rounding keeps the printed matrix valid.
    nearest = nearest_correlation(matrix) * (1 - 5e-5 * len(matrix))
    np.fill_diagonal(nearest, 1.0)
    width = max(map(len, labels))
    rows = [
        f"  {label:<{width}} " + " ".join(f"{value:7.4f}" for value in row)
        for label, row in zip(labels, nearest, strict=True)
    ]
    opening = "these correlations cannot all hold at once. Use the nearest valid matrix:"
    return "\n".join([opening, *rows])


def rest_of(correlation: Floats) -> Floats:
    """The weight of an independent shock that brings the variance to 1."""
    return np.sqrt(np.maximum(1 - correlation**2, 0.0))
