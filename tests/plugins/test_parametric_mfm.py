from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esg
from benchmarks import markov_functional as paper
from tests.helpers import draws_for, example_model, prepared

NAME = "parametric-mfm"


def caplet_errors(**settings):
    model = paper.paper_model(NAME, paper.FLAT, **settings)
    return np.abs(paper.caplet_errors(paper.fixing_paths(model, 20, 2**21)))


@pytest.mark.slow
def test_b_and_d_hold_caplets_from_3_5_to_7_percent_within_a_fifth_of_a_point():
    worst = np.nanmax(caplet_errors(), axis=0)
    assert worst[1:4].max() < 0.2
    assert worst[[0, 4]] == pytest.approx([0.3, 0.44], abs=0.03)  # the skew that the docs state


@pytest.mark.slow
def test_matching_the_skew_holds_every_strike_within_a_fifth_of_a_point():
    assert np.nanmax(caplet_errors(match_skew=True)) < 0.2


def test_the_order_m_formula_converges_to_the_exact_one():
    errors = list(paper.order_errors(years=12, year=3, orders=range(9)).values())
    assert all(later < earlier / 2 for earlier, later in pairwise(errors))
    assert errors[0] > 1e-4
    assert errors[-1] < 1e-12


@pytest.mark.parametrize("settings", [{}, {"shift": 0.03, "vols": 0.12, "match_skew": True}])
def test_the_exact_formula_agrees_with_nested_monte_carlo(settings):
    curves = paper.paper_model(NAME, **settings).prepare(esg.Grid.regular(4, [6])).curves
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1, 10)) / 2
    products, noise = curves.nested(3, 10, x[0], rng.standard_normal((10, 100_000)))
    exact = np.exp(curves.at(3, 10, x)[0][0, -2::-1])
    assert np.abs((products - exact) / noise).max() < 4
    assert noise.max() < 5e-4


def test_the_refined_formula_is_as_close_to_the_exact_one_as_it_declares():
    grid = esg.Grid.regular(6, range(1, 9))
    exact, refined = (
        paper.paper_model(NAME, paper.FLAT, factors=3, bonds=method).prepare(grid)
        for method in ("exact", "refined")
    )
    draws = draws_for(exact, 300)
    misses = refined.simulate(draws).bonds / exact.simulate(draws).bonds - 1
    found = np.sqrt(np.mean(misses**2, axis=0)).max()
    assert found < 3 * refined.bond_errors.bonds.max() < 1e-3
    assert not exact.bond_errors.bonds.size
    assert np.abs(exact.bond_errors.deflators).max() < 1e-6


@pytest.mark.parametrize("method", ["exact", "refined"])
def test_with_a_shift_of_one_over_the_accrual_every_scenario_is_the_lmms(method):
    grid, market = esg.Grid.regular(8, [1, 3, 6]), {"vols": 0.01, "shift": 1.0, "factors": 3}
    lmm = paper.paper_model("lmm", **market)
    functional = paper.paper_model(NAME, bonds=method, **market).prepare(grid)
    draws = draws_for(functional, 50)
    # Girsanov: each year's draws move by the volatility of the numeraire, which matures at 14.
    numeraire = np.array([-one[year + 1 :].sum(0) for year, one in enumerate(lmm.loadings(8, 14))])
    expected, found = lmm.prepare(grid).simulate(draws + numeraire), functional.simulate(draws)
    assert_allclose(found.bonds, expected.bonds, rtol=1e-6)
    assert_allclose(found.rate_shock, expected.rate_shock, atol=1e-6)
    density = np.exp(-np.cumsum(((draws + numeraire / 2) * numeraire).sum(axis=2), axis=1))
    assert_allclose(found.deflator[:, 1:], expected.deflator[:, 1:] * density, rtol=1e-6)


def test_a_distant_numeraire_is_a_caution():
    model = example_model(NAME)
    assert not model.cautions(esg.Grid.regular(20, [10]))
    assert "matures at year 90" in model.cautions(esg.Grid.regular(50, [40]))[0]
    options = esg.SimulationOptions(horizon=10, zc_terms="10")
    spread = np.log(esg.Generator(model, options).batch(0).deflator).std(axis=0).max()
    assert model.deflator_deviation(options.grid) == pytest.approx(spread, rel=0.15)


def test_the_run_and_its_feeds_say_that_the_measure_is_terminal(command, tmp_path):
    short = {"horizon": 4, "zc_terms": "1-5", "scenarios": 200, "assets": "none"}
    status, printed = command("run", model=NAME, feeds="csv", **short)
    run = esg.load(tmp_path / "esg-output")
    assert (status, run.manifest.measure) == (0, "terminal")
    assert run.findings["cash"].verdict == "warn"
    assert "Bond prices are exact" in run.findings["approximation"].summary
    assert "under the terminal measure" in " ".join(printed.split())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.terminal_year": 12}, "matures by year 30; raise it"),
        ({"model.bonds": "exact"}, "choose refined"),
        ({"model.order": 3}, "needs bonds=order-m"),
        ({"model.shift_pct": 100, "model.match_skew": "yes"}, "past -100%"),
        ({"model.shift_pct": 0, "model.black_vol_pct": 60}, "cannot match its caplets"),
    ],
)
def test_a_setting_that_cannot_work_is_an_error(settings, message):
    with pytest.raises(esg.InputError, match=message):
        model = prepared(settings=settings | {"model": NAME}).calibration.model
        model.prepare(esg.Grid.regular(20, [10]))
