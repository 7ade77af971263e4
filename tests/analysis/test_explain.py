from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import esg
from esg.workflow.analysis.mixed_curves import years_between
from esg.workflow.analysis.mixing import STEPS, Mixer
from esg.workflow.commands.studied import end_of
from tests.analysis.books import SMALL, THREE, after, fixed_flows, floor, moves, opening
from tests.helpers import ROOT, rates_only, run_esg, shared

YEARS = np.arange(1, 11)


def own_values(run):
    return {name: one.figures["best_estimate"] for name, one in run.findings.liabilities.items()}


def assert_reconciled(folder, a, b):
    steps = pd.read_csv(folder / "steps.csv")
    assert list(steps) == ["liability", "step", "value", "change", "standard_error"]
    assert list(steps.liability.unique()) == list(own_values(b))
    for name, rows in steps.groupby("liability"):
        assert (rows.step.iloc[0], rows.step.iloc[-1]) == ("A", "B")
        ends = own_values(a)[name], own_values(b)[name]
        assert rows.value.iloc[[0, -1]].tolist() == pytest.approx(ends, abs=1e-10, rel=0)
        assert rows.change.sum() == pytest.approx(ends[1] - ends[0], abs=1e-10)
        np.testing.assert_allclose(np.diff(rows.value), rows.change[1:], 0, 1e-10)
    return steps.set_index(["liability", "step"])


def test_books_that_differ_in_every_table_reconcile(first, last, explained):
    assert [n for n, table in after(moves())[0].items() if table == opening()[n]] == ["settings"]
    steps = assert_reconciled(explained.folder, first, last)
    assert list(steps.loc["savings"].index[1:-1]) == list(moves())
    moved = steps.change.abs().groupby("step").max() > 1e-6
    assert sorted(moved.index[~moved]) == ["A", "B", "spreads"]  # none of them holds credit
    error = first.findings.liabilities["floor"].figures["standard_error"]
    assert steps.standard_error["floor", "A"] == pytest.approx(error)
    assert steps.standard_error["floor", "va"] < error / 2 < steps.standard_error["floor", "seed"]


def test_a_state_on_the_way_is_what_a_run_of_that_book_gives(explained, tmp_path):
    taken = list(moves())[: list(moves()).index("inflation") + 1]
    tables, settings = after(taken)
    run = esg.run(tables, tmp_path / "run", SMALL | settings, liabilities=THREE)
    steps = explained.to_frame().set_index(["step", "liability"]).value["inflation"]
    assert steps.to_dict() == pytest.approx(own_values(run), rel=1e-9)


def test_the_steps_hold_every_input(first, last):
    a, b = (end_of(run, ()).market for run in (first, last))
    whole = Mixer(a, b).state(STEPS)
    assert whole.job.settings.flat() == last.settings and whole.built.curve == last.curve
    assert whole.data == replace(b.data, warnings=())


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(name, marks=() if name in ("rules", "time") else pytest.mark.slow)
        for name in moves()
    ],
)
@pytest.mark.sample(4)
def test_if_one_input_differs_every_other_step_is_exactly_zero(first, step, tmp_path):
    tables, settings = after([step])
    other = esg.run(tables, tmp_path / "run", SMALL | settings, liabilities=THREE)
    found = esg.explain(first, other, tmp_path / "out", liabilities=THREE)
    steps = assert_reconciled(found.folder, first, other).drop(["A", "B"], level="step")
    assert not steps.drop(step, level="step")[["change", "standard_error"]].any(axis=None)
    assert [name for name, text in found.changes.items() if text != "Nothing differs."] == [step]


def test_on_fixed_flows_time_and_the_curve_are_changes_in_present_value(first, explained, tmp_path):
    tables, settings = after(["rules"])
    ruled = esg.curve(tables, settings)
    closing = esg.curve(*after(["rules", "time", "curve"]))
    values = [
        ruled.discount(YEARS).sum(),
        ruled.discount(YEARS + 1).sum() / ruled.discount(1),
        closing.discount(YEARS).sum(),
    ]
    steps = explained.to_frame().set_index(["liability", "step"]).loc["fixed"]
    for step, change in zip(("time", "curve"), np.diff(values), strict=True):
        assert abs(steps.change[step] - change) < 4 * steps.standard_error[step] < abs(change) / 200


def test_years_are_whole_from_one_months_end_to_another():
    assert years_between(date(2023, 12, 31), date(2024, 12, 31)) == 1
    assert years_between(date(2025, 11, 30), date(2026, 2, 28)) == pytest.approx(0.25)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Rates only. The curve, its volatilities and the UFR differ."""
    folder, (tables, settings) = tmp_path_factory.mktemp("pair"), after(["curve", "rules"])
    moved = rates_only() | {"curve": tables["curve"]}
    settings |= {"stress.rate_vol_bp": 10}
    a = esg.run(rates_only(), folder / "a", SMALL, liability=floor)
    return a, esg.run(moved, folder / "b", SMALL | settings, liability=floor)


def test_the_order_moves_the_steps_but_not_the_ends(pair, tmp_path):
    usual, other = (
        esg.explain(*pair, tmp_path / str(len(order)), liability=floor, order=order)
        for order in ("", "Rate volatilities, curve")
    )
    steps = [assert_reconciled(one.folder, *pair).loc["floor"] for one in (usual, other)]
    assert list(steps[1].index[:4]) == ["A", "rate_volatilities", "curve", "model"]
    assert abs(steps[0].change["curve"] - steps[1].change["curve"]) > 1e-5
    with pytest.raises(esg.InputError, match=r'^order: there is no step "curves"; did you mean'):
        esg.explain(*pair, tmp_path / "bad", order="curves")


def test_the_command_takes_a_closing_liability_and_writes_each_steps_set(pair, tmp_path):
    code = "from tests.analysis.books import floor\ndef more(batch):\n    return 1.5 * floor(batch)"
    (tmp_path / "mine.py").write_text(code, encoding="utf-8")
    given = ("--liability", "mine.py:floor", "--closing", "mine.py:more", "--write-sets")
    done = run_esg(tmp_path, "explain", *(run.folder for run in pair), *given, feeds="csv")
    assert done.returncode == 0 and "floor: From " in done.stdout, done.stderr
    folder = tmp_path / "esg-explanation"
    steps = pd.read_csv(folder / "steps.csv").set_index(["liability", "step"])
    closing = own_values(pair[1])["floor"]
    assert steps.change["floor", "liability"] == pytest.approx(closing / 2)
    assert steps.change["reference", "liability"] == 0
    assert sorted(path.name for path in (folder / "sets").iterdir()) == ["02-rules", "04-curve"]
    (feed,) = (folder / "sets" / "04-curve" / "feeds" / "csv").glob("scenarios*.csv")
    rows = pd.read_csv(feed).query("time <= 10")
    paid = rows.deflator * np.maximum(0.03 - (rows.zc_10**-0.1 - 1), 0)
    assert paid.sum() / SMALL["scenarios"] == pytest.approx(steps.value["floor", "curve"], rel=1e-7)


def test_a_step_that_gives_no_set_is_joined_to_the_next_and_says_why(pair, tmp_path):
    plain = [row[:2] for row in rates_only()["curve"][:-4]]  # no swaps past 20 years
    a = esg.run(rates_only() | {"curve": plain}, tmp_path / "a", SMALL)
    b = esg.run(rates_only(), tmp_path / "b", SMALL | {"valuation_date": "2027-03-31"})
    found = esg.explain(a, b, tmp_path / "out")
    assert "no quote at 25 years" in found.changes["rules and time and curve"]
    assert_reconciled(found.folder, a, b)


def test_the_new_regime_is_a_change_of_rules_on_the_opening_market(pair, tmp_path):
    def far(batch):
        return batch.deflator[:, 12] * batch.bond(20)[:, 12]

    moved = rates_only() | {"curve": after(["curve"])[0]["curve"]}
    b = esg.run(moved, tmp_path / "b", SMALL | {"valuation_date": "2027-03-31"})
    steps = esg.explain(pair[0], b, tmp_path / "out", liability=far).to_frame()
    rules = steps.set_index(["liability", "step"]).loc["far", "rules"]
    change = esg.curve(rates_only(), {"regime": "2027"}).discount(32) - pair[0].curve.discount(32)
    assert abs(rules.change - change) < 4 * rules.standard_error < abs(change) / 10


def test_given_parameters_stay_as_the_curve_moves(pair, tmp_path):
    moved = rates_only() | {"curve": after(["curve"])[0]["curve"]}
    b = esg.run(moved, tmp_path / "b", SMALL | {"parameters_from": pair[0].folder})
    found = esg.explain(pair[0], b, tmp_path / "out", order="rate_volatilities")
    assert found.changes["rate_volatilities"] == "Changes the given parameters."
    assert abs(found.steps[1].change) < 1e-14
    assert found.notes == ("Not valued: floor. A run stores no code, so give each function again.",)


def test_given_parameters_of_another_model_come_with_the_volatilities(pair, tmp_path):
    moved = rates_only() | {"swaptions": after(["rate_volatilities"])[0]["swaptions"]}
    fitted = esg.run(moved, tmp_path / "fitted", SMALL | {"model": "hull-white"})
    given = esg.run(moved, tmp_path / "given", SMALL | {"parameters_from": fitted.folder})
    one, other = (
        [step.change for step in esg.explain(pair[0], b, tmp_path / "out", overwrite=True).steps]
        for b in (fitted, given)
    )
    assert other == pytest.approx(one, abs=1e-12) and np.count_nonzero(one) == 2


def test_a_released_run_can_be_the_start(tmp_path):
    stored = ROOT / "tests" / "fixtures" / "format-1"
    a, sizes = esg.load(stored / "run"), ("scenarios", "horizon", "zc_terms", "feeds")
    b = esg.run(stored / "book.xlsx", tmp_path / "b", {n: a.settings[n] for n in sizes})
    found = esg.explain(a.folder, b.folder, tmp_path / "out")
    assert "reduction from unweighted to weighted" in found.changes["model"]
    assert_reconciled(found.folder, a, b)


@pytest.mark.slow
def test_seven_years_of_real_markets_reconcile(tmp_path):
    a, b = (
        esg.run(shared("market", name), tmp_path / name, {"feeds": "none"}, liabilities=THREE)
        for name in ("eur-2018-04-24", "eur-2025-02-10")
    )
    found = esg.explain(a, b, tmp_path / "out", liabilities=THREE, order="curve")
    step = assert_reconciled(found.folder, a, b).loc["fixed", "curve"]
    closing = esg.curve(shared("market", "eur-2025-02-10"), {"ufr_pct": 4.05})
    change = (closing.discount(YEARS) - a.curve.discount(YEARS)).sum()
    assert abs(step.change - change) < 4 * step.standard_error < abs(change) / 1000


@pytest.mark.slow
def test_tuned_runs_reconcile_and_fixed_flows_are_exact(tmp_path):
    runs = []
    for name, steps in (("a", []), ("b", ["curve", "rate_volatilities"])):
        tables = rates_only() | {n: after(steps)[0][n] for n in ("curve", "swaptions")}
        settings = SMALL | {"sampling": "tuned", "scenarios": 300}
        runs.append(esg.run(tables, tmp_path / name, settings, liability=fixed_flows))
    found = esg.explain(*runs, tmp_path / "out", liability=fixed_flows)
    step = assert_reconciled(found.folder, *runs).loc["fixed_flows", "curve"]
    change = (runs[1].curve.discount(YEARS) - runs[0].curve.discount(YEARS)).sum()
    assert step.change == pytest.approx(change, rel=1e-4)


@pytest.mark.study
def test_a_steps_error_is_its_spread_over_seeds(tmp_path):
    moved, found = rates_only() | {"curve": after(["curve"])[0]["curve"]}, []
    for seed in range(24):
        own = SMALL | {"seed": seed}
        a = esg.run(rates_only(), tmp_path / "a", own, overwrite=True)
        b = esg.run(moved, tmp_path / "b", own | {"stress.rate_vol_bp": 10}, overwrite=True)
        steps = esg.explain(a, b, tmp_path / "out", liability=floor, overwrite=True).steps
        found += [(s.change, s.standard_error) for s in steps if s.step == "curve"][:1]
    changes, errors = np.transpose(found)
    assert changes.std(ddof=1) / errors.mean() == pytest.approx(1, abs=3 / np.sqrt(2 * 23))
