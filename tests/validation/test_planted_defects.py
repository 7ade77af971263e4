"""Each defect fails the test that is meant to find it, at 1,000 scenarios by default sampling."""

import re

import numpy as np
import pytest
from scipy import stats

import esg
from esg.workflow.steps.simulating import findings_of
from tests.helpers import QUICK, rates_only
from tests.validation.defects import DEFECTS, floored_at_zero, no_drift, one_nan
from tests.validation.planted import case, failed, findings_with
from validation import sampling
from validation.check import Subject


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_with_no_defect_nothing_fails(model):
    assert not failed(findings_of(case(model=model)))


@pytest.mark.parametrize(
    ("model", "defect", "tests"),
    DEFECTS,
)
def test_a_planted_defect_fails_its_tests(model, defect, tests):
    findings = findings_with(defect, model=model)
    assert tests <= failed(findings)
    if defect is floored_at_zero:
        assert "floored at 0.00%" in findings["tails"].summary
    if defect is one_nan:
        assert "zc_7 is nan in scenario 417 at time 23" in findings["values"].summary
    if "swaptions" in tests:
        assert findings["deflator"].verdict == "pass"


def test_rescaling_hides_a_missing_drift_from_the_plain_tests_only():
    findings = findings_with(no_drift, martingale_correction="on")
    assert findings["deflator"].verdict == findings["bonds"].verdict == "pass"
    assert {"conditional", "correction"} <= failed(findings)


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_the_correction_is_exact_and_keeps_the_rolling_account(tmp_path, model):
    settings = {"model": model, "martingale_correction": "on", "scenarios": 330, "batch_size": 100}
    run = esg.run(None, tmp_path / "run", QUICK | settings)
    cube, times = run.scenarios, run.scenarios.grid.times
    deflator = cube["deflator"]
    for term in (1, 17, 40):
        mean = (deflator * cube[f"zc_{term}"]).mean(axis=0)
        np.testing.assert_allclose(mean, run.curve.discount(times + term), rtol=1e-10)
    np.testing.assert_allclose(deflator.mean(axis=0), run.curve.discount(times), rtol=1e-10)
    np.testing.assert_allclose(deflator[:, 1:], (deflator * cube["zc_1"])[:, :-1], rtol=1e-12)
    np.testing.assert_allclose((deflator * cube["equity_total_return"]).mean(axis=0), 1, rtol=1e-10)
    assert run.verdict != "fail" and run.findings["correction"].figures["bond_adjustment"] > 1e-6


@pytest.mark.parametrize(
    "bend", [lambda z: z * 1.02, lambda z: z + 0.02, lambda z: np.clip(z, -2.8, 2.8)]
)
def test_draws_that_are_not_standard_normal_fail(curve, bend):
    subject = Subject(curve, esg.Grid.regular(1), 1000)
    draws = stats.norm.rvs(size=(150, 1000), random_state=0)
    assert sampling.random_numbers(subject, draws, paired=False).verdict == "pass"
    assert sampling.random_numbers(subject, bend(draws), paired=False).verdict == "fail"


def test_a_coarse_scheme_and_too_few_scenarios_warn_with_their_cures():
    coarse = {"model.scheme": "log-euler", "model.shift_pct": 0, "tolerance.time_step_bp": 0.2}
    findings = findings_of(case(sampling="pseudo", scenarios=100, **coarse))
    assert findings["time_step"].verdict == "warn" and "sub_steps" in findings["time_step"].summary
    assert findings["convergence"].verdict == "warn"


def test_a_users_liability_is_valued_with_its_error(tmp_path):
    def annuity(batch):
        return np.ones_like(batch.deflator)

    run = esg.run(rates_only(), tmp_path / "run", QUICK, liability=annuity)
    found = run.findings["own_liability"].figures
    assert (
        abs(found["best_estimate"] - run.curve.discount(range(13)).sum())
        < 4 * found["standard_error"]
    )
    with pytest.raises(esg.InputError, match="return cash flows"):
        esg.run(rates_only(), tmp_path / "bad", QUICK, liability=lambda batch: np.ones(3))


def test_a_pass_does_not_hide_the_larger_misses_of_very_long_bonds(tmp_path):
    run = esg.run(rates_only(), tmp_path / "run", {"feeds": "none"})
    longest = (run.scenarios["deflator"] * run.scenarios["zc_40"])[:, -1].mean()
    bonds, miss = run.findings["bonds"], abs(longest / run.curve.discount(90) - 1)
    near, far = (float(x) / 100 for x in re.findall(r"off by (?:up to |.)([\d.]+)%", bonds.summary))
    assert bonds.verdict == "pass" and near < miss < far + 1e-4


def test_a_changed_tolerance_shows_beside_the_verdict(command):
    status, printed = command(
        "run", fail_on="warn", assets="none", **QUICK, **{"tolerance.fit_bp": 0.01}
    )
    assert status == 1 and "Verdict: warn (with tolerance.fit_bp=0.01)" in printed


def test_a_delivered_set_that_other_seeds_disagree_with_warns(monkeypatch):
    def calmer(self, number):
        """Only the delivered set: its replicates are sound."""
        return self.simulator.simulate(0.7 * self.draws(0))

    assert findings_of(case(horizon=30))["seeds"].verdict == "pass"
    monkeypatch.setattr(esg.Generator, "raw_piece", calmer)
    found = findings_of(case(horizon=30))["seeds"]
    assert found.verdict == "warn" and "stands out" in found.summary


def test_rates_that_explode_warn_and_the_volatility_cap_is_reported():
    lognormal = {"model.shift_pct": 0.5, "horizon": 60, "zc_terms": "1-10"}
    tails = findings_of(case(**lognormal))["tails"]
    assert tails.verdict == "warn" and "Rates explode by year" in tails.summary
    assert tails.figures["exploded"] > 0.001
    label = "Forward steps on which the volatility cap binds"
    assert tails.figures["volatility_cap_binds"] == tails.figures[label] > 0
