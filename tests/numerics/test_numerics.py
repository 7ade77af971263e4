import numpy as np
import pytest

from esg.errors import InputError
from esg.numerics import compiled
from esg.numerics.correlation import checked_correlation, is_valid_correlation, nearest_correlation


def test_the_kernels_exp_and_log_match_numpys():
    x = np.random.default_rng(0).uniform(-40, 40, 2000)
    np.testing.assert_allclose([compiled.exp(v) for v in x], np.exp(x), rtol=2e-15)
    np.testing.assert_allclose([compiled.log(v) for v in np.exp(x)], x, atol=1e-14)


def test_the_short_exp_is_the_very_same_number_within_its_reach():
    for x in np.linspace(-compiled.NEAR_ZERO, compiled.NEAR_ZERO, 2001):
        assert compiled.exp_near_zero(x) == compiled.exp(x)


def test_wide_vectors_change_no_number():
    @compiled.inlined
    def narrow(x, out):
        for i in range(len(x)):
            out[i] = compiled.log(1 + compiled.exp(x[i]))

    @compiled.inlined
    def wide(x, out):
        compiled.wide_vectors()
        narrow(x, out)

    x, results = np.random.default_rng(0).uniform(-5, 5, 1003), np.empty((2, 1003))
    narrow(x, results[0])
    wide(x, results[1])
    np.testing.assert_array_equal(*results)
    assert '"prefer-vector-width"="512"' in wide.inspect_llvm(wide.signatures[0])


def test_the_nearest_correlation_matches_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0, 1:] == pytest.approx([0.7607, 0.1573], abs=1e-4)


def test_an_impossible_correlation_shows_a_matrix_that_works():
    with pytest.raises(InputError, match="nearest valid matrix") as error:
        checked_correlation("t", "abc", [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    shown = [line.split()[1:] for line in str(error.value).splitlines()[1:]]
    assert is_valid_correlation(np.array(shown, dtype=float))


def test_one_triangle_of_a_correlation_is_enough():
    assert checked_correlation("t", "ab", [[1, None], [0.3, 1]]).tolist() == [[1, 0.3], [0.3, 1]]


def test_linear_algebra_is_serial_in_worker_threads_too(monkeypatch):
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info, threadpool_limits

    from esg.numerics.threads import in_threads, serial_blas

    def limits(_):
        with serial_blas():
            return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    monkeypatch.setenv("ESG_THREADS", "2")
    with threadpool_limits(2):
        assert limits(0) == {1}
        assert list(in_threads(limits, range(4))) == [{1}] * 4


@pytest.mark.parametrize("lowest", [2e-10, 1e-15])
def test_the_compiled_quantile_is_scipys(lowest):
    from scipy import special

    from esg.numerics.quantile import to_normals

    tail = np.geomspace(lowest, 0.5, 2000)
    shares = np.concatenate([tail, 1 - tail, np.linspace(0.001, 0.999, 999)])
    np.testing.assert_allclose(to_normals(shares.copy()), special.ndtri(shares), atol=1e-14, rtol=0)
