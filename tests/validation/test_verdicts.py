"""No `pass` without evidence, no `fail` from noise, and advice that fits the run."""

from collections import Counter
from dataclasses import replace

import pytest

import esg
from esg.workflow.steps.simulating import findings_of
from inputs.example import example_tables
from tests.helpers import QUICK, prepared, rates_only, run_esg, shared
from tests.validation.planted import case, failed

RATES = {"assets": "none", "feeds": "none"}


def with_seed(steps, seed):
    settings = steps.job.settings
    simulation = settings.simulation.model_copy(update={"seed": seed})
    job = replace(steps.job, settings=replace(settings, simulation=simulation))
    return replace(steps, job_market=replace(steps.job_market, job=job))


@pytest.mark.slow
@pytest.mark.parametrize(("sampling", "seeds"), [("tuned", 12), ("sobol", 100)])
@pytest.mark.sample(1)
def test_the_default_run_never_fails_and_rarely_warns(sampling, seeds):
    steps = prepared(example_tables(), {"feeds": "none", "sampling": sampling})
    found = [findings_of(with_seed(steps, seed)) for seed in range(seeds)]
    concerns = Counter((one.test, one.verdict) for findings in found for one in findings.concerns)
    print(concerns, Counter(findings.verdict for findings in found))
    assert not any(map(failed, found)) and concerns.total() <= seeds / 10


@pytest.mark.parametrize("scenarios", [2, 5, 29])
def test_too_few_scenarios_neither_fail_nor_pass(scenarios):
    steps = prepared(example_tables(), QUICK | {"scenarios": scenarios, "horizon": 5})
    for seed in range(3):
        findings = findings_of(with_seed(steps, seed))
        assert findings.verdict == "warn" and findings["deflator"].verdict == "not run"
        assert "under 30 scenarios" in findings["coverage"].summary


@pytest.mark.slow
def test_the_screen_shows_coverage_each_limit_and_the_quotes_that_were_not_fitted(tmp_path):
    book = shared("market", "eur-2023-01-31")
    done = run_esg(tmp_path, "run", book, feeds="none", horizon=30, fail_on="warn")
    verdict, coverage, _, wings, limit, _ = done.stdout.splitlines()
    assert (done.returncode, verdict) == (0, "Verdict: pass")
    assert "154 of the basket's 154 quotes were repriced" in coverage
    assert wings.startswith("warn: ") and "[out_of_the_money]" in wings and "sv-lmm" in wings
    far = (
        esg.load(tmp_path / "esg-output").findings["out_of_the_money"].figures["rmse_to_market_bp"]
    )
    assert far > 20 and f"{far:.2f} bp from the market" in wings and "4 bp RMSE" in limit


def test_a_basket_or_a_column_that_goes_untested_warns_and_says_what_to_add():
    rows = [
        ["expiry", "tenor", "normal_vol_bp"],
        [1, 10, 65],
        [5, 10, 70],
        [5, 45, 62],
        [30, 10, 60],
    ]
    long = findings_of(prepared(rates_only() | {"swaptions": rows}, QUICK))
    assert long.verdict == "warn" and "up to 45Y, to zc_terms" in long["coverage"].summary
    assert "2 of the basket's 4 quotes were repriced, and 1 expire past" in long["coverage"].summary
    sparse = findings_of(prepared(example_tables(), QUICK | {"asset_terms": "1,25"}))["coverage"]
    assert (
        sparse.verdict == "warn"
        and "real_zc_25" in sparse.summary
        and "asset_terms" in sparse.summary
    )


def test_one_bad_point_warns_though_the_rmse_is_small(tmp_path):
    tables = rates_only()
    tables["swaptions"][5][4] += 14
    fit = esg.calibrate(tables, tmp_path / "run", {"model.smoothing": 10}).findings["fit"]
    assert fit.figures["rmse_bp"] < 3 and fit.figures["worst_bp"] > 9
    assert fit.verdict == "warn" and "swaptions!E6" in fit.summary


@pytest.mark.slow
def test_no_limit_grows_without_end_unless_the_user_raises_it():
    tight = {"tolerance.deflator_pct": 1e-4}
    assert findings_of(case(horizon=30))["deflator"].verdict == "pass"
    found = findings_of(case(horizon=30, **tight))["deflator"]
    assert found.verdict == "warn" and "2 bp a year, or 0.0001% in all" in found.limit
    raised = findings_of(case(horizon=30, **{"tolerance.deflator_bp": 50}))["deflator"]
    assert "Warns past 50 bp a year." in raised.limit


def test_a_cap_that_binds_on_most_far_steps_warns():
    tails = findings_of(case(horizon=100))["tails"]
    assert tails.verdict == "warn" and tails.figures["volatility_cap_binds"] > 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "fixed", "cause"),
    [
        ("lmm", {}, "exploded or collapsed"),
        ("hull-white", {"model.mean_reversion": 0.02}, "Rates explode"),
    ],
)
def test_a_set_that_explodes_or_collapses_exits_1(model, fixed, cause, tmp_path):
    done = run_esg(tmp_path, "run", model=model, **RATES, **{"model.volatility_bp": 500} | fixed)
    assert done.returncode == 1 and cause in done.stdout
    assert "fail: Martingale test of" in done.stdout


@pytest.mark.slow
def test_a_bond_that_one_rare_scenario_doubles_fails_and_is_not_blamed_on_the_model(tmp_path):
    settings = RATES | {"model": "hull-white", "seed": 19}
    assert not failed(findings_of(case(sampling="tuned", **settings)))
    done = run_esg(tmp_path, "run", "--out", "set", sampling="sobol", **settings)
    assert done.returncode == 1 and "One scenario carries the excess" in done.stdout
    cube = esg.load(tmp_path / "set")
    late = cube.scenarios.to_frame(["deflator", "zc_40"]).query("time == 41")
    ratios = late.deflator * late.zc_40 / cube.curve.discount(81)
    assert ratios.mean() > 2 > ratios.drop(ratios.idxmax()).mean()


def test_advice_fits_the_run():
    def advice(**settings):
        concerns = findings_of(case(scenarios=40, horizon=30, **settings)).concerns
        return " ".join(one.summary for one in concerns)

    assert "Use more scenarios." in advice() and "sobol" not in advice()
    assert "with sampling=sobol" in advice(sampling="pseudo")
    given = advice(**{"model.volatility_bp": 120})
    assert "calibrate them" in given and "see the fit" not in given.lower()


def test_a_users_liability_sees_no_bond_that_only_a_test_needs(tmp_path):
    def second_bond(batch):
        return batch.bonds[:, 0, 1]

    run = esg.run(
        rates_only(), tmp_path / "run", QUICK | {"calibrate_to": "caps"}, liability=second_bond
    )
    assert run.findings.figures("own_liability")["best_estimate"] == pytest.approx(
        run.curve.discount(2)
    )


@pytest.mark.parametrize("steps_per_year", [1, 2])
def test_caps_that_the_basket_leaves_out_are_not_green_when_far_off(steps_per_year):
    tables = rates_only()
    for row in tables["caps"][1:]:
        row[-1] += 10
    findings = findings_of(prepared(tables, QUICK | {"steps_per_year": steps_per_year}))
    (caps,) = findings.concerns
    assert (findings.verdict, caps.test, caps.advisory) == ("pass", "caps", True)
    assert "calibrate_to=both" in caps.summary
