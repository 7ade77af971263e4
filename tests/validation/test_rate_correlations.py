"""`rate_correlations` holds a set to what was asked, and not to what the model made of it."""

import numpy as np
import openpyxl
import pytest

import esg
from esg.workflow.steps.simulating import findings_of
from tests.helpers import MARKETS, prepared, rates_only, run_esg, shared
from tests.histories import simulated_history

LEAN = {"feeds": "none", "assets": "none", "horizon": 10}


def finding_of(tables=None, **settings):
    given = {name.replace("__", "."): value for name, value in settings.items()}
    return findings_of(prepared(tables, LEAN | given))["rate_correlations"]


def test_the_default_passes_and_its_figures_are_the_cubes(tmp_path):
    run = esg.run(rates_only(), tmp_path / "run", LEAN)
    found = run.findings["rate_correlations"]
    rate = {n: -np.log(run.scenarios[f"zc_{n}"]) / n for n in (1, 2, 5, 10)}
    slope, curvature = rate[10] - rate[1], 2 * rate[5] - rate[2] - rate[10]
    assert found.verdict == "pass" and found.figures["worst_gap"] < 0.02
    assert found.figures["slope_deviation_bp"] == pytest.approx(1e4 * slope[:, 1].std())
    assert found.figures["curvature_deviation_bp"] == pytest.approx(1e4 * curvature[:, 1].std())
    assert found.figures["inverted"] == pytest.approx((slope[:, 1:] < 0).mean())


@pytest.mark.parametrize("market", MARKETS)
def test_the_released_reduction_warns_even_in_a_small_set(market):
    found = finding_of(shared("market", market), model__reduction="unweighted", scenarios=100)
    assert (found.verdict, found.advisory) == ("warn", False)
    assert "old, unweighted reduction" in found.summary and found.figures["worst_gap"] > 0.1


def test_too_few_factors_warn_and_name_the_cure():
    found = finding_of(model__factors=2)
    assert (found.verdict, found.advisory) == ("warn", False)
    assert "raise model.factors" in found.summary


@pytest.mark.slow
def test_a_model_that_cannot_twist_says_so_on_screen_and_on_page_one(tmp_path):
    done = run_esg(tmp_path, "run", "--out", "run", **LEAN, model="hull-white")
    assert done.returncode == 0 and "This curve cannot twist" in done.stdout
    page = openpyxl.load_workbook(tmp_path / "run" / "report.xlsx").worksheets[0]
    assert "This curve cannot twist" in str(list(page.values))


@pytest.mark.parametrize(("floor", "decay", "agrees"), [(0.4, 0.12, True), (0.0, 1.0, False)])
def test_a_history_that_disagrees_gives_a_note(floor, decay, agrees):
    history = simulated_history(0, 400, floor, decay)
    found = finding_of(rates_only() | {"history": history}, model__volatility_bp=80)
    assert (found.verdict, found.advisory) == (("pass", False) if agrees else ("warn", True))
    assert "In history" in found.summary and (found.figures["history_gap"] < 0.1) == agrees
