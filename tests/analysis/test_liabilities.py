import pickle

import numpy as np
import pytest
from scipy.stats import norm

import esg
from inputs.example import example_tables
from tests.analysis.books import HEADS, SMALL, TABLE, floor, opening
from tests.helpers import rates_only, run_esg, write_csv

STILL = {"model": "hull-white", "model.volatility_bp": 0, "model.mean_reversion": 0.05}


def figures(run, name):
    own = run.findings.liabilities[name].figures
    return own["best_estimate"], own["standard_error"]


def test_cash_flows_are_worth_what_the_curves_say(first):
    years, swaps = np.arange(1, 13), first.manifest.market.inflation
    prices = np.exp(np.interp(years, swaps.maturities, np.log1p(swaps.values) * swaps.maturities))
    expected = 10 * first.curve.discount(years) @ prices + 50 * first.curve.discount(7.5)
    value, error = figures(first, "pensions")
    assert abs(value - expected) < 4 * error < 1e-3 * expected


def test_the_shapes_agree_with_closed_forms_and_the_reference(tmp_path):
    rows = [
        [*HEADS, "bonds_pct", "charge_pct"],
        ["floor", "unit_linked", 100, 10, None, 1, None, 100, 3, None, 0.8],
        ["option", "annuity_option", 100, 5, 1, 3.5],
        ["like ours", "savings", 2, 12, None, 1, 90, 10, 4, 70],
    ]
    book = rates_only() | {"indices": [["index", "kind", "vol_pct"], ["stocks", "equity", 20]]}
    book |= {"liabilities": rows}
    still = esg.run(book, tmp_path / "still", SMALL | STILL | {"scenarios": 2000})
    fund, strike, spread = 0.992**10, 1.01**10 * still.curve.discount(10), 0.2 * np.sqrt(10)
    d = np.log(fund / strike) / spread + spread / 2
    put = 100 * 0.97**10 * (strike * norm.cdf(spread - d) - fund * norm.cdf(-d))
    value, error = figures(still, "floor")
    assert abs(value - put) < 4 * error < put / 30
    run = esg.run(book, tmp_path / "run", SMALL | {"model": "hull-white", "scenarios": 2000})
    (receiver,) = run.model.price([esg.Swaption(5, 1, 0.035, payer=False)])
    value, error = figures(run, "option")
    assert abs(value - 100 * receiver) < 4 * error < receiver * 3
    assert figures(run, "like ours")[0] == pytest.approx(2 * figures(run, "reference")[0])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", "saving", 1, 5], r'liabilities!B3: .*did you mean "savings"'),
        (["a", "savings", 1, 5, None, 1], "liabilities!G3: .*needs its profit_share"),
        (["a", "fixed", 1, 5, None, 1], "liabilities!F3: .*has no guarantee"),
        (["a", "fixed", 1, 5, 2.5], "liabilities!E3: .*whole number"),
        (["a", "savings", 1, 5.5, None, 1, 90], "liabilities!D3: .*whole years"),
        (["a", "savings", 1, 5, None, 0.01, 90], "liabilities!F3: .*decimals"),
        (["Reference", "fixed", 1, 5], "liabilities!A3: .*built-in"),
        (["a", "fixed", 1, 10, 5], "liabilities!A3: it runs to year 14, .*raise horizon"),
        (["a", "indexed", 1, 5], "liabilities!A3: the set has no inflation"),
        (["a", "unit_linked", 1, 5, None, 0, None, 50], "liabilities!A3: .*no equity index"),
    ],
)
def test_a_bad_row_is_refused_with_its_cell(row, message, tmp_path):
    book = rates_only() | {"liabilities": [HEADS, ["sound", "fixed", 1, 1], row]}
    with pytest.raises(esg.InputError, match=message):
        esg.run(book, tmp_path / "run", SMALL | STILL)
    assert not (tmp_path / "run").exists()


def test_a_sheet_of_that_name_from_before_is_left_alone(command, book):
    write_csv(book / "liabilities.csv", [["Name", "Type", "Reserve"], ["Old", "savings", 1e9]])
    status, printed = command("run", book, **SMALL, assets="none")
    assert status == 0 and "Nothing in it was valued: it has no column kind" in printed
    with pytest.raises(esg.InputError, match='B2: "annuity" is not a known kind'):
        esg.check(rates_only() | {"liabilities": [HEADS, ["a", "annuity", 1, 1]]})


def test_a_book_cannot_name_code(tmp_path):
    with pytest.raises(esg.InputError, match='no setting "liability"'):
        esg.run(rates_only(), tmp_path / "run", {"liability": "mine.py:floor"})


CODE = """
import numpy as np
from helper import STRIKE

def floor(batch):
    return np.maximum(STRIKE - batch["spot_10"], 0) * (batch.times <= 10)

def slip(batch):
    return batch.deflators

BOTH = {"=1+1": floor, "double": lambda batch: 2 * floor(batch)}
"""


@pytest.fixture
def code(tmp_path):
    (tmp_path / "mine.py").write_text(CODE, encoding="utf-8")
    (tmp_path / "helper.py").write_text("STRIKE = 0.03", encoding="utf-8")
    return tmp_path


@pytest.mark.slow
def test_every_command_values_the_functions_of_a_file(code):
    (code / "book").mkdir()
    for name, rows in (rates_only() | {"liabilities": [HEADS, TABLE[3]]}).items():
        write_csv(code / "book" / f"{name}.csv", rows)
    given = ("--liability", "mine.py:BOTH", "--liability", "mine.py:floor")
    done = run_esg(code, "pack", "book", "--workers", 2, *given, **SMALL, model="hull-white")
    assert done.returncode == 0, done.stderr
    base, down = (esg.load(code / "esg-pack" / name) for name in ("base", "rates_down"))
    assert list(base.findings.liabilities) == ["=1+1", "double", "floor", "pensions", "reference"]
    values = [(floor(run.scenarios) * run.scenarios.deflator).sum(1).mean() for run in (base, down)]
    assert figures(base, "double")[0] == pytest.approx(2 * values[0])
    done = run_esg(code, "compare", base.folder, down.folder, "--liability", "mine.py:floor")
    assert f"Your liability, floor: it moves by {values[1] - values[0]:+.6g}" in done.stdout
    done = run_esg(code, "validate", base.folder, "--liability", "mine.py:floor")
    assert f"Best estimate {values[0]:.6g}" in done.stdout

    tripled = {"double": lambda batch: 3 * floor(batch)}
    settings = SMALL | {"model": "hull-white"}
    again = esg.pack(code / "book", code / "esg-pack", settings, liabilities=tripled)
    assert len(again.kept) == 3 and list(again.values["base"]) == [
        *tripled,
        "pensions",
        "reference",
    ]
    change = again.to_frame("double")["Change from base"]["rates_down"]
    assert change == pytest.approx(3 * (values[1] - values[0]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("mine.py", '--liability: "mine.py" is not FILE.py:NAME'),
        ("other.py:floor", "there is no file other.py"),
        ("mine.py:flor", 'did you mean "floor"'),
        ("mine.py:STRIKE", "is a float; give a function"),
        ("mine.py:slip", "mine.py, line 9: AttributeError"),
    ],
)
def test_a_fault_in_the_file_is_named(code, command, given, message):
    status, printed = command("run", "--liability", given, **SMALL, **STILL, assets="none")
    assert (status, message in printed) == (2, True), printed


def test_a_function_may_treat_the_batch_as_its_own_and_spoils_nothing(first, tmp_path):
    def spoiler(batch):
        series = pickle.loads(pickle.dumps(batch)).series.copy() | batch.series
        batch.deflator[:] *= 2
        return np.nan_to_num(series["inflation_index"], copy=False)

    run = esg.run(opening(), tmp_path / "run", SMALL, liability=spoiler)
    cube = first.scenarios
    assert run.manifest.files["scenarios.parquet"] == first.manifest.files["scenarios.parquet"]
    assert figures(run, "spoiler")[0] == pytest.approx(
        2 * (cube.deflator * cube["inflation_index"]).sum(axis=1).mean()
    )


def test_a_file_that_cannot_value_a_row_says_so_and_is_still_tested(tmp_path):
    short = SMALL | STILL | {"horizon": 8, "assets": "equity,inflation", "feeds": "csv"}
    run = esg.run(None, tmp_path / "run", short)

    def indexed(batch):
        return batch["inflation_index"]

    book = example_tables() | {"liabilities": TABLE}
    found = esg.validate(run.folder, book, tmp_path / "out", feed="csv", liability=indexed).findings
    assert found["own_liability[savings]"].verdict == "not run"
    assert "runs to year 10" in found["own_liability[savings]"].summary
    assert list(found["own_liability"].figures) == ["best_estimate", "standard_error"]
