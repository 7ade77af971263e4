"""Each compiled loop of the assets against its twin in plain numpy."""

import numpy as np
import pytest

from esg.assets import kernels, twins

COUNTS = [1, 33, 600]  # under one set of lanes, a ragged end, and enough for threads


def linked(rng, count):
    dates = np.array([0, 5, *range(6, 31), 36, 48])
    years, terms = (dates[1:] - 1) // 12, np.array([0, 12, 1, 60])
    return (
        rng.normal(size=(2, len(years), count)),
        rng.normal(size=(4, 109, 2)),
        years,
        dates,
        terms,
    )


def polynomials(rng, count):
    return rng.normal(size=(7, 5, 32)), rng.uniform(-1, 1, (7, count))


def bonds(rng, count):
    means = np.repeat(rng.normal(size=count), 2)  # equal neighbours share their operator
    return rng.normal(size=(2 * count, 3, 32)), rng.normal(size=(3, 32, 32)), means


def flows(rng, count, kinds=1):
    logs, losses = rng.normal(0, 1.5, (9, count)), rng.uniform(0, 0.1, (kinds, 9, 4))
    more = rng.uniform(0, 1, count * (kinds - 1))
    return logs, losses, rng.uniform(0, 0.3, (9, 4)), 1 / (1 - rng.uniform(0, 0.6, 4)), more


CASES = [
    ("link_sums", linked),
    ("chebyshev_sums", polynomials),
    ("expected_values", bonds),
    ("credit_flows", flows),
    ("credit_flows", lambda rng, count: flows(rng, count, 2)),
]


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("name", "arguments"), CASES)
def test_a_kernel_gives_what_its_twin_does_on_any_number_of_threads(
    monkeypatch, name, arguments, count
):
    given, found = arguments(np.random.default_rng(count), count), []
    for threads in "13":
        monkeypatch.setenv("ESG_THREADS", threads)
        found.append(getattr(kernels, name)(*given))
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], getattr(twins, name)(*given), rtol=1e-11, atol=1e-12)


def test_a_scenario_is_rounded_alike_whatever_its_neighbours_are():
    coefficients, points = polynomials(np.random.default_rng(0), 70)
    whole = kernels.chebyshev_sums(coefficients, points)
    np.testing.assert_array_equal(
        whole[..., 41:], kernels.chebyshev_sums(coefficients, points[:, 41:])
    )
