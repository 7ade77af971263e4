"""Tuning cannot hide a defect, and a tuned set's own tests can each fail."""

from dataclasses import replace

import numpy as np
import pytest

import esg
from esg.workflow.steps.simulating import findings_of
from tests.helpers import prepared, shared
from tests.validation.defects import DEFECTS, no_drift
from tests.validation.planted import case, failed, findings_with, rebuilt
from validation.changes import stored_values
from validation.check import Subject
from validation.estimate import Estimate
from validation.martingales import judge_ratios

SMALL = {"sampling": "tuned", "scenarios": 250, "horizon": 20, "assets": "none"}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "defect", "tests"), DEFECTS)
@pytest.mark.sample(4)
def test_every_planted_defect_fails_the_same_tests(model, defect, tests):
    assert tests <= failed(findings_with(defect, model=model, sampling="tuned"))


def test_a_sound_set_says_what_its_evidence_is():
    findings = findings_of(case(**SMALL))
    assert findings.verdict == "pass"
    assert "The evidence is from 4,000 untuned scenarios: At most" in findings["deflator"].summary
    assert "untuned" not in findings["conditional"].summary
    tuning = findings["tuning"]
    assert all(word in tuning.method for word in ("exact path", "Rescaling", "Weights"))
    assert tuning.figures["targets_unmet"] == 0 and 0 < tuning.figures["move_over_noise"] < 1
    left = tuning.tables[-1].to_frame()
    assert len(left) == tuning.figures["targets_left_out"] > 0
    assert left["Why"].str.contains("left out").all()


def test_a_drift_that_tuning_removes_fails_untuned_and_by_the_size_of_the_move():
    def drifting(simulator, draws):
        return simulator.simulate(draws + 0.3 * np.eye(draws.shape[2])[0])

    findings = findings_with(drifting, **SMALL)
    assert findings["deflator"].figures["worst_error"] < 1e-3
    assert {"deflator", "bonds", "untuned", "tuning"} <= failed(findings)
    assert "On 4,000 untuned scenarios" in findings["deflator"].summary
    assert "times what noise would need" in findings["tuning"].summary


def test_a_target_that_no_move_can_meet_is_listed():
    def mispriced(simulator, draws):
        batch = simulator.simulate(draws)
        batch.bond(30)[:, 5] = 0.9 * simulator.curve.discount(35) / batch.deflator[:, 5]
        return batch

    tuning = findings_with(mispriced, **SMALL)["tuning"]
    assert tuning.verdict != "pass"
    listed = tuning.tables[-1].to_frame().set_index("Target")["Why"]
    assert "off by -10.000%" in listed["Deflated 30Y bond: year 5"]


def test_a_tuned_set_with_thin_tails_fails_on_what_was_not_a_target(monkeypatch):
    def thinned(self, number):
        return self.simulator.simulate(0.8 * self.draws(0))

    monkeypatch.setattr(esg.Generator, "raw_piece", thinned)
    findings = findings_of(case(**SMALL))
    assert "not_targets" in failed(findings) and findings["untuned"].verdict == "pass"


def test_noise_that_tuning_adds_warns_and_is_not_called_an_arbitrage():
    settings = {"model": "hull-white", "scenarios": 200, "horizon": 60}
    findings = findings_of(case(**SMALL | settings))
    assert not failed(findings) and findings["conditional"].verdict == "warn"
    assert "tuning moved it" in findings["conditional"].summary


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.sample(1)
def test_a_small_set_with_a_wild_heston_variance_is_not_taken_for_a_bias(seed):
    settings = {"equity_model": "heston", "assets": "all", "scenarios": 200, "horizon": 10}
    job = prepared(shared("market", "eur-2025-02-10"), SMALL | settings | {"seed": seed})
    assert not failed(findings_of(job))


def test_a_bias_that_only_the_replicates_can_show_warns_if_it_is_slight():
    subject, years = Subject(esg.curve(), esg.Grid.regular(1), 1000, tuned=True), np.array([12.0])
    noise = 2e-5 * np.random.default_rng(0).standard_normal((16, 1))

    def verdict(miss, tolerance):
        ratio = Estimate(np.array([1 + miss]), 1 + miss + noise, 0.25, np.array([2e-5]), 16.0)
        return judge_ratios(subject, ratio, years, tolerance)[0]

    assert (verdict(1e-4, 0.018), verdict(2.5e-4, 0.018)) == ("pass", "warn")
    assert verdict(2.5e-4, 0.002) == verdict(1e-3, 0.018) == "fail"


def test_a_late_bias_among_heavy_tails_is_shown_and_fails():
    def late(simulator, draws):
        batch = simulator.simulate(draws)
        spread = 0.005 * np.outer(batch.grid.times > 50, batch.grid.terms)
        return rebuilt(batch, batch.bonds * np.exp(-spread))

    settings = {"model": "hull-white", "scenarios": 200, "horizon": 60}
    findings = findings_with(late, **SMALL | settings)
    assert {"conditional", "untuned"} <= failed(findings)
    assert "untuned scenarios: At most off by -4.5" in findings["deflator"].summary
    assert findings.figures("tuning")["move_over_noise"] > 1


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
@pytest.mark.parametrize("volatility", [0, 0.01])
def test_a_model_with_no_volatility_needs_no_move(model, volatility):
    settings = SMALL | {"model": model, "horizon": 8, "model.volatility_bp": volatility}
    findings = findings_of(case(**settings))
    assert not failed(findings) and findings["tuning"].verdict == "pass"
    assert findings.figures("not_targets").get("gap_in_errors", 0) < 2


def test_one_scenario_that_carries_too_much_warns():
    tuning = findings_of(case(**SMALL, **{"tolerance.share_pct": 0.5}))["tuning"]
    assert tuning.verdict == "warn" and "too much to rest on one" in tuning.summary


def test_too_few_scenarios_are_not_tuned_and_the_run_says_so():
    findings = findings_of(case(**SMALL | {"scenarios": 60}))
    assert (
        findings["tuning"].verdict == "warn" and "Nothing was tuned" in findings["tuning"].summary
    )
    assert findings["untuned"].verdict == "not run"


@pytest.mark.slow
def test_a_large_tuned_set_still_has_replicates():
    settings = SMALL | {"scenarios": 1700, "batch_size": 100, "horizon": 15}
    findings = findings_with(no_drift, **settings)
    assert "64 independent replicates" in findings.error_bars and "untuned" in failed(findings)


@pytest.mark.slow
def test_past_year_fifty_a_tuned_set_passes_or_fails_where_sobols_only_warns():
    def late(simulator, draws):
        batch = simulator.simulate(draws)
        spread = 0.002 * np.outer(batch.grid.times > 55, batch.grid.terms)
        return rebuilt(batch, batch.bonds * np.exp(-spread))

    century = {"horizon": 100, "assets": "none"}
    sound, tuned = findings_of(case(sampling="tuned", **century)), {"sampling": "tuned"}
    assert sound["deflator"].verdict == sound["bonds"].verdict == "pass"
    assert findings_with(late, **century)["deflator"].verdict == "warn"
    assert "deflator" in failed(findings_with(late, **century | tuned))


def test_a_tuned_error_bar_holds_its_bias():
    samples = np.random.default_rng(0).normal(1.0, 0.01, 16)
    sound = Estimate(np.array(samples.mean()), samples, 1.0, np.array(0.0))
    assert sound.against_samples().error == pytest.approx(samples.std(ddof=1) / 4)
    assert replace(sound, value=sound.value + 0.05).against_samples().error > 0.05


def test_a_change_between_tuned_sets_has_its_own_error():
    base, up = (findings_of(case(**SMALL | more)) for more in ({}, {"stress.curve_bp": 5}))
    before, after = (stored_values(one, (1, 1))["reference"] for one in (base, up))
    change, error = after.change_from(before)
    untuned = np.subtract(up["seeds"].samples, base["seeds"].samples)
    assert abs(change - untuned.mean()) <= error < base.figures("liability")["standard_error"] / 3
