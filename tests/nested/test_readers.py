"""The table of ranges, and an ALM model's values, as people save them."""

import numpy as np
import pandas as pd
import pytest

import esg
from inputs.point_values import read_values
from tests.helpers import write_workbook
from tests.nested.books import nesting, ranges, with_equity

OWNERS, VALUES = np.array([0, 0, 1, 1, 2, 2, 2]), [1250.5, -3.25, 0.0]
FACTORS = {"rates_level_bp": np.array([-100.2, 50, 0])}
EACH = [1250, 1251, -3, -3.5, -1, 0, 1]


@pytest.mark.parametrize(
    "text",
    [
        "outer,value\n1,1250.5\n2,-3.25\n3,0\n",
        "\ufeffValue;Outer\r\n0;3\r\n1 250,5;1\r\n-3,25;2\r\n\r\n",
        'Run of 2027\nouter,value,notes\n1.0,"1,250.50",a\n2,(3.25),\n3,0e0,\n',
        "outer,rates_level_bp,value\n2,50,-3.25\n1,-100,1250.5\n3,0,0\n",
        "scenario,value\n" + "".join(f"{n},{x}\n" for n, x in enumerate(EACH, start=1)),
        "outer,scenario,value\n"
        + "".join(f"{o + 1},{n + 1},{EACH[n]}\n" for n, o in enumerate(OWNERS)),
    ],
)
def test_values_as_they_are_saved(text, tmp_path):
    (tmp_path / "alm.csv").write_text(text, encoding="utf-8", newline="")
    assert read_values(tmp_path / "alm.csv", OWNERS, FACTORS).tolist() == VALUES


def test_values_from_a_workbook_parquet_or_memory(tmp_path):
    frame = pd.DataFrame({"outer": [1, 2, 3], "value": VALUES})
    frame.set_index("outer").to_parquet(tmp_path / "alm.parquet")
    write_workbook(tmp_path / "alm.xlsx", {"Results": [list(frame), *frame.to_numpy().tolist()]})
    by_point = frame.set_index("outer")
    sources = [
        tmp_path / "alm.parquet",
        tmp_path / "alm.xlsx",
        frame,
        frame.to_dict("list"),
        by_point,
    ]
    for source in (*sources, by_point.value[::-1], VALUES, np.array(EACH)):
        assert read_values(source, OWNERS, FACTORS).tolist() == VALUES


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,5\n3,5", "alm.csv: outer point 2 has no value, and 1 of 3"),
        ("1,5\n2,5\n2,6\n1,5\n3,5", "alm.csv!A4: outer point 2 is also in alm.csv!A3"),
        ("1,5\n2,#DIV/0!\n3,n/a", 'alm.csv!B3: "#DIV/0!" is not a number, for outer point 2'),
        ("1,5\n2,\n3,nan", "alm.csv!B3: the value is missing, for outer point 2"),
        ("1,5\n2,5\n3,inf", 'B4: "inf" is not a number'),
        ("1,5\n2,5\n3,1e999", 'B4: "1e999" is not a number'),
        ("0,5\n1,5\n2,5", 'A2: there is no outer point "0"; number them from 1 to 3'),
        ("1,5\n2.5,5\n3,5", 'A3: there is no outer point "2.5"'),
        ("1,5\n,5\n3,5", "A3: the outer point is missing"),
        ("1,951.348\n2,1.065.229\n3,5", "B2: .*could be thousands or decimals"),
        ('1,"1,250"\n2,5\n3,5', "B2: .*could be thousands or decimals"),
    ],
)
def test_the_first_bad_value_is_named(rows, message, tmp_path):
    (tmp_path / "alm.csv").write_text(f"outer,value\n{rows}\n", encoding="utf-8")
    with pytest.raises(esg.InputError, match=message):
        read_values(tmp_path / "alm.csv", OWNERS, FACTORS)


def test_scenarios_must_be_numbered_as_the_set_has_them(tmp_path, monkeypatch):
    frame = pd.DataFrame({"outer": OWNERS + 1, "scenario": [1, 2, 1, 2, 1, 2, 3], "value": EACH})
    with pytest.raises(esg.InputError, match="scenario 1 is of outer point 1; number the scen"):
        read_values(frame, OWNERS, FACTORS)
    with pytest.raises(esg.InputError, match="is not a number, for outer point 2"):
        read_values([1, np.nan, 2], OWNERS, FACTORS)
    frame.to_csv(tmp_path / "alm.csv")
    monkeypatch.setattr("inputs.limits.ROWS", 5)
    with pytest.raises(esg.InputError, match="save it as Parquet"):
        read_values(tmp_path / "alm.csv", OWNERS, FACTORS)


def test_values_that_name_other_points_are_refused():
    given = {"outer": [3, 1, 2], "rates_level_bp": [0, -150, 75], "value": VALUES}
    with pytest.raises(esg.InputError, match=r"B3: outer point 1 has -100\.2 .* of another set"):
        read_values(given, OWNERS, FACTORS)


def test_ranges_are_read_in_any_unit():
    rows = [
        ["Risk factor", "Min", "Max", "Source"],
        ["Rates level (bp)", "-2,5%", "250", "ours"],
        ["EQUITY_LEVEL_PCT", "-40", "45 %", None],
        ["equity_vol_scale", "70%", None, None],
    ]
    found = nesting(with_equity() | {"risk_factors": rows}).design.ranges
    assert found.pop("equity_vol_scale") == (0.7, pytest.approx(1.66, abs=0.1))
    assert found == {"rates_level_bp": (-250, 250), "equity_level_pct": (-40, 45)}


def test_the_setting_chooses_among_the_table_s_factors():
    book = with_equity() | ranges(rates_level_bp=(-90, 90), equity_level_pct=(-9, 9))
    made = nesting(book, {"nest.factors": "rate_vol_scale; rates_level_bp"})
    assert list(made.design.ranges) == ["rate_vol_scale", "rates_level_bp"]
    assert made.design.ranges["rates_level_bp"] == (-90, 90)
    assert "equity_level_pct" in [one.name for one in made.held]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["rates_level_bp", -1, 1], "A3: this row repeats risk_factors!A2"),
        (["lapse_pct", -1, 1], 'A3: the set has no risk factor "lapse_pct"'),
        (
            ["rate_vol_scale", -0.3, 0.3],
            "B3: rate_vol_scale must be from 0.1 to 5, where today's is 1",
        ),
        (["equity_level_pct", -100, 50], "B3: equity_level_pct must be from -99"),
        (["equity_level_pct", "n/a", 50], 'B3: "n/a" is not a number'),
    ],
)
def test_a_bad_range_is_named(row, message):
    with pytest.raises(esg.InputError, match=message):
        nesting(
            with_equity() | {"risk_factors": [*ranges(rates_level_bp=(-9, 9))["risk_factors"], row]}
        )


def test_a_run_leaves_the_table_unread(tmp_path):
    book = with_equity() | {"risk_factors": [["anything"], ["at all"]]}
    run = esg.run(book, tmp_path / "run", {"scenarios": 50, "horizon": 2, "feeds": "none"})
    assert "risk_factors" in [one.place for one in run.manifest.market.skipped]
