import numpy as np
import pytest

import esg
from inputs.example import example_tables
from tests.helpers import QUICK, job_market, prepared

YEARS = np.array([0.5, 1, 4, 10, 12, 15, 40, 150])


def moves_bp(**stress):
    shifted = job_market(settings={f"stress.{name}": value for name, value in stress.items()})
    return 1e4 * (shifted.built.curve.zero_rate(YEARS) - job_market().built.curve.zero_rate(YEARS))


def test_key_rate_shifts_are_tents_that_add_up_to_a_parallel_shift():
    np.testing.assert_allclose(moves_bp(curve_bp=10), 10)
    np.testing.assert_allclose(
        moves_bp(curve_bp=10, key_rate=10), [0, 0, 0, 10, 6, 0, 0, 0], atol=1e-9
    )
    keys = (1, 2, 5, 10, 15, 20, 30, 50)
    np.testing.assert_allclose(sum(moves_bp(curve_bp=10, key_rate=key) for key in keys), 10)


def test_shifted_quotes_are_extrapolated_to_the_same_ufr():
    moves = moves_bp(curve_bp=10, shifted="quotes")
    assert moves[3] == pytest.approx(10, abs=0.3) and 0 < moves[-1] < 3


def test_a_volatility_stress_reaches_the_fitted_model():
    base = np.array(prepared().calibration.model_vols)
    stress = {"stress.rate_vol_scale": 1.25, "stress.rate_vol_bp": 2}
    stressed = prepared(settings=stress).calibration.model_vols
    np.testing.assert_allclose(stressed, 1.25 * base + 2e-4, atol=1e-4)


def test_an_equity_stress_moves_equity_alone():
    data = job_market(example_tables(), {"stress.equity_vol_pct": 5}).data
    assert [index.volatility for index in data.indices] == pytest.approx([0.22, 0.09])
    assert min(option.black_vol for option in data.index_options) > 0.05 + 0.12


def test_each_hold_keeps_its_own_quantity_under_a_shock():
    def black_vol(case):
        quote = next(q for q in case.basket if (q.expiry, q.tenor) == (5, 10))
        forward = quote.on(case.built.curve).strike + 0.01
        price = esg.bachelier(forward, forward, 5, quote.normal_vol)
        return float(esg.implied_black_vol(price, forward, forward, 5))

    base, normal = prepared(), prepared(settings={"shock": "up"})
    black = prepared(
        settings={"shock": "up", "stress.hold": "black_vol", "stress.black_shift_pct": 1}
    )
    frozen = prepared(settings={"shock": "up", "stress.hold": "parameters"})
    assert normal.basket == base.basket and black_vol(normal) < 0.9 * black_vol(base)
    assert black_vol(black) == pytest.approx(black_vol(base), rel=1e-8)
    assert frozen.calibration.parameters == base.calibration.parameters
    assert frozen.calibration.model.curve == normal.built.curve


def test_a_rate_shock_leaves_inflation_volatility_as_quoted():
    base, up = (prepared(example_tables(), {"shock": shock}) for shock in ("none", "up"))
    fitted = [case.assets.named("inflation").parameters() for case in (base, up)]
    assert fitted[1] == pytest.approx(fitted[0], rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stress.key_rate": 10}, "set stress.curve_bp"),
        ({"stress.key_rate": 11, "stress.curve_bp": 1}, "choose one of"),
        ({"stress.equity_vol_scale": 2}, "no equity volatilities"),
        ({"stress.black_shift_pct": 2}, "hold=black_vol"),
        ({"stress.curve_bp": -300, "stress.hold": "black_vol"}, r"black_shift_pct above 0\.\d+"),
    ],
)
def test_a_stress_that_cannot_take_effect_is_an_error(settings, message):
    with pytest.raises(esg.InputError, match=message):
        _ = prepared(settings=settings).calibration


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"model.volatility_bp": 70, "stress.rate_vol_scale": 1.2}, "rate_vol_scale"),
        (
            {"model": "ho-lee", "model.volatility_bp": 70, "stress.rate_vol_bp": 10},
            "rate_vol_bp",
        ),
        ({"model.volatility_bp": 70, "shock": "up", "stress.hold": "black_vol"}, "hold"),
        ({"stress.curve_bp": 10, "stress.key_rate": 50, "stress.shifted": "quotes"}, "curve_bp"),
    ],
)
def test_a_stress_that_changes_nothing_is_refused(command, settings, name):
    status, printed = command("run", assets="none", **QUICK, **settings)
    assert status == 2 and f"Error: stress.{name}: " in printed


def test_a_volatility_stress_under_a_shock_with_held_parameters_still_runs(command):
    held = {"shock": "up", "stress.hold": "parameters", "stress.rate_vol_scale": 1.1}
    assert command("run", assets="none", **QUICK, **held)[0] == 0
