from functools import partial

import pytest

import esg
from tests.smiles.paper import OFFSETS, sabr_history, table_3_2


@pytest.mark.parametrize(
    ("beta", "rho", "expiry"), [(0, 0, 10), (0, 0.3, 30), (0.5, -0.2, 2), (1, -0.5, 10)]
)
def test_beta_is_recovered_from_a_simulated_history(beta, rho, expiry):
    found = esg.estimate_beta(sabr_history(beta, rho, expiry, days=100))
    assert found.beta == pytest.approx(beta, abs=1e-3)
    assert found.corrected == pytest.approx(beta, abs=0.1)


@pytest.mark.parametrize("beta", [0, 0.5])
def test_beta_is_recovered_within_its_error_when_rho_is_marked_afresh(beta):
    found = esg.estimate_beta(sabr_history(beta, -0.1, remarks=0.05))
    assert abs(found.beta - beta) < 3 * found.standard_error < 0.06


def test_the_papers_correction_removes_most_of_the_regressions_bias():
    found = esg.estimate_beta(sabr_history(0, 0, days=100))
    assert found.regressed < -0.03
    assert abs(found.corrected) < abs(found.regressed) / 2


def test_slope_and_curvature_tend_to_equations_20_and_21():
    beta, rho, nu, strikes = 0.4, -0.3, 0.35, 0.05 + OFFSETS / 100
    vols = esg.Sabr(0.03, beta, rho, nu).black_vols(0.05, strikes, 1e-4)
    slope, curvature = esg.slope_and_curvature(esg.Smile(1e-4, 0.05, strikes, vols, "black"), 1e-4)
    money = vols[4]
    assert slope == pytest.approx((beta - 1) * money + rho * nu, rel=1e-3)
    square = ((1 - beta) ** 2 / 6 + (1 - beta) / 2) * money**2
    assert curvature == pytest.approx(
        square - rho * nu * money / 2 + (2 - 3 * rho**2) * nu**2 / 6, rel=1e-3
    )


def test_only_the_right_model_moves_its_smile_with_the_market():
    history = sabr_history(0, 0, days=15)
    right = esg.smile_dynamics(history, esg.fit_sabr)
    assert right.responses == pytest.approx((1, 1), abs=1e-6)
    assert right.to_frame().shape == (14, 5)
    assert max(esg.smile_dynamics(history, partial(esg.fit_sabr, beta=1)).responses) < 0.5
    assert max(esg.smile_dynamics(history, esg.fit_heston).responses) < 0


@pytest.mark.parametrize(
    ("history", "step", "message"),
    [
        (table_3_2(), 0.01, "give Black volatilities"),
        (sabr_history(0, 0, days=12), 0.005, "50 bp from it"),
        (sabr_history(0, 0, days=5), 0.01, "ten or more dates"),
    ],
)
def test_a_history_that_cannot_serve_says_why(history, step, message):
    with pytest.raises(esg.InputError, match=message):
        esg.estimate_beta(history, step)
