from dataclasses import replace

import numpy as np
import pytest

import esg
from esg.models.lmm import twin
from esg.models.lmm.calibrate import LmmFit
from esg.pricing.payoffs import Payoffs
from tests.helpers import draws_for, example_model, prepared, rates_only, standard_errors

SCHEMES = ["predictor-corrector", "log-euler", "arbitrage-free"]
STRUCTURES = ["smooth", "per-forward", "time-to-fixing", "piecewise", "hump", "scaled-hump"]
# The first column and the last row of the paper's triangle (figures VI.1 and VI.3).
# fmt: off
EURIA_FIRST = [
    0.003922673, 0.007343630, 0.012200685, 0.017457957, 0.022453770, 0.026669983, 0.030038930,
    0.032645719, 0.034572507, 0.035880144,
]
EURIA_LAST = [
    0.035880144, 0.03722978, 0.0386294, 0.04007236, 0.04154931, 0.04304901, 0.04455907,
    0.04606626, 0.04755652, 0.04901513,
]
# fmt: on


def flat_lmm(curve, black_vol, shift, **options):
    values = {"black_vol": black_vol, "shift": shift}
    options = esg.LmmOptions(black_vol_pct=100 * black_vol, shift_pct=100 * shift, **options)
    return esg.Lmm(curve, options, values | {"correlation_floor": 0.4, "correlation_decay": 0.12})


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("factors", [1, 3, 7])
def test_the_kernel_equals_its_numpy_twin(curve, scheme, factors):
    model = flat_lmm(curve, 0.3, 0.02, scheme=scheme, factors=factors, sub_steps=2, vol_cap_pct=5)
    for grid in (esg.Grid.regular(6, [0.25, 1, 7.5], 1, 9), esg.Grid.regular(3, [1, 12], 4)):
        draws = draws_for(simulator := model.prepare(grid), 70)
        batch = simulator.simulate(draws)
        np.testing.assert_allclose(batch.bonds, twin.bonds(simulator, draws), rtol=1e-12)
        assert 0 < next(iter(batch.diagnostics.values())) < 0.5


def test_the_forward_triangle_of_the_euria_paper_is_reproduced():
    first = np.array(EURIA_FIRST)
    curve = esg.Curve.from_discount_factors(np.arange(1, len(first) + 1), 1 / np.cumprod(1 + first))
    model = flat_lmm(curve, 0.2, 0.0, factors=1, scheme="log-euler", vol_cap_pct="none")
    years = len(first) - 1
    simulator, draws = (
        model.prepare(esg.Grid.regular(years, [1, 2])),
        np.full((1, years, 1), 0.24197072),
    )
    triangle = twin.forward_triangle(simulator, draws)[0]
    assert triangle[: years + 1, years] == pytest.approx(EURIA_LAST, abs=2e-8)
    assert simulator.simulate(draws).spot_rate(1)[0, -1] == pytest.approx(0.04901513, abs=2e-8)


@pytest.mark.parametrize(
    ("scheme", "order"), [("predictor-corrector", 2), ("log-euler", 1), ("arbitrage-free", 1)]
)
def test_each_scheme_converges_at_its_weak_order(scheme, order):
    """Gauss-Hermite points on every step give expectations with no sampling noise."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)

    def second_moment(steps):
        model = flat_lmm(esg.Curve.flat(0.08), 0.4, 0.0, factors=1, vol_cap_pct="none")
        model = replace(
            model, options=model.options.model_copy(update={"scheme": scheme, "sub_steps": steps})
        )
        points = np.indices([4] * steps).reshape(steps, -1).T
        batch = model.prepare(esg.Grid.regular(1, [1, 10])).simulate(nodes[points][:, :, None])
        logs = np.log(batch.bond(10)[:, 1])
        return np.average(logs**2, weights=weights[points].prod(axis=1))

    coarse, middle, fine = map(second_moment, (2, 4, 8))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(order, abs=0.25)


def test_the_arbitrage_free_scheme_is_an_exact_martingale_on_and_off_its_dates(curve):
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    grid = esg.Grid.regular(1, [1 / 12, 1, 9.5, 20], first_step_months=9)
    model = flat_lmm(curve, 0.03, 0.1, factors=1, scheme="arbitrage-free", vol_cap_pct="none")
    points = np.indices([24] * 3).reshape(3, -1).T
    batch = model.prepare(grid).simulate(nodes[points][:, :, None])
    deflated = batch.deflator[:, :, None] * batch.bonds
    means = np.average(deflated, axis=0, weights=weights[points].prod(axis=1))
    np.testing.assert_allclose(means, curve.discount(grid.times[:, None] + grid.terms), rtol=1e-12)


def test_an_annual_caplet_is_shifted_black(curve):
    forward = curve.forward_rate(7, 8)
    expected = curve.discount(8) * esg.black(forward, 0.02, 7, 0.2, shift=0.01)
    assert flat_lmm(curve, 0.2, 0.01).price([esg.Swaption(7, 1, 0.02)]) == pytest.approx(expected)


def test_the_formula_matches_simulation_for_swaptions_and_for_3m_and_6m_caps(curve):
    model, grid = example_model(), esg.Grid.regular(5, [0.5, *range(1, 11)], steps_per_year=4)
    options = [esg.Swaption(5, 10, 0.035), esg.Swaption(2.5, 5, 0.02, payer=False)]
    options += [esg.Cap(5, index, 0.03) for index in (0.25, 0.5, 1)] + [esg.Cap(1, 0.5, 0.021)]
    batch = (simulator := model.prepare(grid)).simulate(draws_for(simulator, 60_000))
    payoffs = Payoffs(esg.Optionlets.of(options, curve), grid).deflated(batch)
    assert standard_errors(payoffs, model.price(options)).max() < 3.5


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_analytic_jacobian_matches_finite_differences(structure):
    steps = prepared(
        settings={"calibrate_to": "both", "basket.tenors": "1,5", "basket.expiries": "1,3,7"}
    )
    options = esg.LmmOptions(structure=structure, correlation="calibrated")
    problem = LmmFit(steps.market, options).problem()
    x = np.array([p.start for p in problem.parameters])
    direction = np.random.default_rng(0).normal(size=len(x)) * [
        not p.fixed for p in problem.parameters
    ]
    change = problem.residuals(x + 1e-7 * direction) - problem.residuals(x - 1e-7 * direction)
    np.testing.assert_allclose(problem.jacobian(x) @ direction, change / 2e-7, rtol=1e-4)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("target", "limit"), [("caps", 1.0), ("swaptions", 4.0), ("both", 4.0)])
def test_each_structure_calibrates(structure, target, limit):
    settings = {"model.structure": structure, "calibrate_to": target}
    calibration, full, released = (
        prepared(settings=settings | more).calibration
        for more in ({}, {"model.factors": 60}, {"model.reduction": "unweighted"})
    )
    assert released.rmse_bp < limit
    assert calibration.rmse_bp == pytest.approx(full.rmse_bp, abs=0.05)
    assert calibration.stages[0].converged and released.stages[0].converged


def test_a_shift_too_small_for_the_curve_names_the_smallest_that_works():
    tables = rates_only() | {"curve": [["maturity", "zero_rate_pct"], [1, -0.555], [20, 1]]}
    tables["settings"] = {"valuation_date": "2020-12-31"}
    with pytest.raises(esg.InputError, match=r"smallest shift that works is (0\.\d+)") as error:
        _ = prepared(tables, {"model.shift_pct": 0}).calibration
    smallest = float(str(error.value).split("works is ")[1][:4])
    fixed = {"model.black_vol_pct": 20, "model.shift_pct": smallest}
    assert prepared(tables, fixed).calibration.model.levels(150).min() == pytest.approx(
        5e-5, abs=5e-5
    )


def test_full_rank_gives_the_parametric_correlation_itself(curve):
    loadings = flat_lmm(curve, 1.0, 0.1, factors=60).loadings(1, 61)[0, 1:]
    apart = np.abs(np.subtract.outer(range(60), range(60)))
    np.testing.assert_allclose(loadings @ loadings.T, 0.4 + 0.6 * np.exp(-0.12 * apart), atol=1e-12)


def test_a_historical_correlation_is_kept_at_full_rank():
    table = [["rho", "1Y", "5Y", "20Y"], ["1Y", 1], ["5Y", 0.8, 1], ["20Y", 0.5, 0.7, 1]]
    tables = rates_only() | {"forward_correlations": table}
    model = prepared(tables, {"model.correlation": "historical"}).calibration.model
    rows = model.loadings(1, 21)[0, [1, 5, 20]]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    assert (rows @ rows.T)[[1, 2, 2], [0, 0, 1]] == pytest.approx([0.8, 0.5, 0.7])


def test_given_factor_matrices_need_no_quotes(tmp_path):
    tables = {name: rows for name, rows in rates_only().items() if name in ("settings", "curve")}
    tables["factor_1"] = [["vol_pct", 1, 2, 3], [1, 4, 5, 6], [2, None, 3, 2], [3, None, None, 1]]
    tables["factor_2"] = [["vol", 1, 2, 3], [1, 0.03, 0.0, -0.02]]
    run = esg.run(
        tables, tmp_path / "run", {"model.structure": "given", "horizon": 5, "feeds": "none"}
    )
    forward = run.curve.forward_rate(3, 4)
    vol = np.sqrt((0.06**2 + 0.02**2 + 0.01**2 + 3 * 0.02**2) / 3)
    expected = run.curve.discount(4) * esg.black(forward, 0.03, 3, vol, shift=0.1)
    assert run.model.price([esg.Swaption(3, 1, 0.03)]) == pytest.approx(expected)
    assert "factor tables end" in run.findings["calibration"].summary


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_zero_volatility_on_a_kinked_curve_gives_the_curve(tmp_path, model, steps_per_year):
    kinked = [["maturity", "zero_rate_pct"], ["6M", 1], [1, -0.5], [2, 3], [5, 1], [10, 4]]
    settings = {"valuation_date": "2025-12-31", "extrapolation": "flat-forward", "model": model}
    settings |= {"model.volatility_bp": 0, "scenarios": 20, "steps_per_year": steps_per_year}
    settings |= {"model.mean_reversion": 0.05} if model == "hull-white" else {}
    run = esg.run({"curve": kinked}, tmp_path / "run", settings | {"feeds": "none"})
    expected = run.curve.discount(run.scenarios.grid.times)
    np.testing.assert_allclose(run.scenarios["deflator"] / expected, 1, rtol=1e-12)
    assert run.verdict != "fail"
