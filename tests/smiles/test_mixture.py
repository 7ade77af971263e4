import numpy as np
import pytest

import esg

OFFSETS = np.array([0.03, -0.01, 0.0, -0.08, 0.004])


@pytest.mark.parametrize("skew", [0.0, 0.05, 20.0])
def test_the_kernel_is_black_or_bachelier_averaged_over_paths(skew):
    rng, scales = np.random.default_rng(0), np.array([0.01, 0.02])
    sums, weights = rng.exponential(size=(2, 3, 50)), rng.dirichlet(np.ones(50))
    sums[:, 0] -= 1
    sums[:, 2, 0] = 0.0
    rates, expected = [1, 0, 1, 1, 0], []
    for rate, offset in zip(rates, OFFSETS, strict=True):
        move, along, across = sums[rate] * scales[rate] ** np.array([[1], [2], [2]])
        sign = -1 if offset < 0 else 1
        if skew:
            forwards = np.exp(skew * move - skew**2 * along / 2)
            forwards /= weights @ forwards
            prices = esg.black(forwards, 1 + skew * offset, across, skew, sign) / skew
        else:
            prices = esg.bachelier(move - weights @ move, offset, across, 1.0, sign)
        expected.append(weights @ prices)
    found = esg.Mixture(sums, weights).time_values(scales, skew, OFFSETS, rates)
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-13)


def test_the_points_integrate_the_tail_of_a_brownian_path():
    lengths = (0.25,) * 4 + (1.0,) * 8
    shocks, weights = esg.path_points(lengths, 8192)
    end = np.sqrt(lengths) @ shocks / 3
    for strike in (0, 1, 3):
        price = weights @ np.maximum(end - strike, 0)
        assert esg.implied_normal_vol(price, 0, strike, 1) == pytest.approx(1, abs=0.01)
