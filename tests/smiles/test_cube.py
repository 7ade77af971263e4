import numpy as np
import pandas as pd
import pytest

import esg
from tests.helpers import QUICK, rates_only, rmse_bp, shared

OFFSETS_BP = (-100, -50, 0, 50, 100)


def true_vol(expiry, tenor, offset_bp):
    sabr = esg.Sabr((72 - expiry / 2 - tenor / 3) / 1e4, 0, 0.2, 0.6 / np.sqrt(expiry))
    return 1e4 * sabr.normal_vols(0, offset_bp / 1e4, expiry)[0]


def book_with(changes=None):
    """A cube with no wings on the 5Y tenor, and nothing at all for 5Y x 5Y."""
    points = [(e, t, k) for e in (1, 2, 5, 10) for t in (2, 5, 10) for k in OFFSETS_BP]
    vols = {(e, t, k): true_vol(e, t, k) for e, t, k in points if t != 5 or (not k and e != 5)}
    rows = [[*point, vol] for point, vol in (vols | (changes or {})).items()]
    header = ["expiry", "tenor", "strike_offset_bp", "normal_vol_bp"]
    return rates_only() | {"swaptions": [header, *rows]}


def misses_bp(cube):
    return np.array(
        [1e4 * q.normal_vol - true_vol(q.expiry, q.tenor, 1e4 * q.offset) for q in cube.quotes]
    )


@pytest.mark.parametrize(
    ("settings", "within"),
    [
        ({}, 0.001),
        ({"smile.beta": 0.5}, 0.3),
        ({"smile.model": "heston", "smile.shift_pct": 10}, 0.5),
        ({"smile.model": "sabr-mr"}, 1),
        ({"smile.model": "sabr-mr", "smile.level": "piecewise", "smile.beta": 0.3}, 1),
    ],
)
def test_each_model_fills_the_holes_and_keeps_the_money(settings, within):
    cube = esg.fill_cube(book_with(), settings | {"smile.offsets_bp": "0,±75,125"})
    assert (len(cube.quotes), cube.left_out, cube.warnings) == (4 * 3 * 4, (), ())
    assert rmse_bp(misses_bp(cube) / 1e4) < within
    assert np.abs(misses_bp(cube)[1::4]).max() < 1e-6
    assert list(cube.parameters_frame()["shape"][:3]) == ["fitted", "from neighbours", "fitted"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({(2, 10, 100): 150}, "it is flagged"),
        ({(2, 5, 0): 140}, "it is flagged"),
        ({(10, 2, k): 68 + abs(k) for k in OFFSETS_BP if k}, "flagged"),
    ],
)
def test_bad_quotes_are_listed_and_replaced(changes, reason):
    cube = esg.fill_cube(book_with(changes))
    assert len(cube.left_out) == len(changes)
    assert all(reason in one.reason for one in cube.left_out)
    assert np.abs(misses_bp(cube)).max() < 0.01


def test_a_smile_past_the_curvature_limit_is_replaced_unless_the_limit_is_raised():
    steep = esg.Sabr(true_vol(1, 2, 0) / 1e4 / (1 + 1.8**2 / 12), 0, 0, 1.8)
    book = book_with({(1, 2, k): 1e4 * steep.normal_vols(0, k / 1e4, 1)[0] for k in OFFSETS_BP})
    cube = esg.fill_cube(book)
    assert "4 of the 32 wings look wrong" in cube.warnings[0]
    assert np.abs(misses_bp(cube)).max() < 0.01
    kept = esg.fill_cube(book, {"smile.curvature_limit": 2}).smiles[0]
    assert kept.model.nu == pytest.approx(1.8, rel=1e-4)


def test_calibrate_writes_a_cube_that_a_run_can_read(tmp_path):
    settings = {"smile.model": "sabr", "smile.tenors": "2,7", "smile.expiries": "1,3,10"}
    done = esg.calibrate(book_with(), tmp_path / "first", settings)
    assert done.findings["filled_cube"].verdict == "pass"
    assert len(pd.read_csv(done.folder / "smiles" / "parameters.csv")) == 6
    again = {"swaptions_file": str(done.folder / "smiles" / "swaptions.csv"), "model": "sv-lmm"}
    run = esg.run(book_with(), tmp_path / "second", QUICK | again)
    assert "over 66 quotes" in run.findings["fit"].summary
    for test, lines in (("fit", ()), ("out_of_the_money", ("Scenarios",))):
        table = next(t for t in run.findings[test].tables if t.title == "10Y x 7Y smile")
        assert table.chart.columns == ("Market", "Model", *lines)
        assert len(table["Offset"].values) == 11


@pytest.mark.parametrize(
    ("book", "settings", "message"),
    [
        (rates_only, {}, "both sides of the money"),
        (book_with, {"smile.shift_pct": 5}, "no effect when smile.model is sabr and beta is 0"),
        (book_with, {"smile.level": "piecewise"}, "no effect"),
        (
            book_with,
            {"smile.beta": 1, "smile.shift_pct": 0, "smile.offsets_bp": "0,-400"},
            "for 1Y x 2Y: a shift of 0.00% is too small",
        ),
    ],
)
def test_what_cannot_be_filled_is_an_error(book, settings, message):
    with pytest.raises(esg.InputError, match=message):
        esg.fill_cube(book(), settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "verdict"), [("eur-2025-02-10", "pass"), ("eur-2023-01-31", "warn")]
)
def test_a_real_cube_is_fitted_and_a_stale_one_is_a_warning(tmp_path, market, verdict):
    done = esg.calibrate(shared("market", market), tmp_path / "out", {"smile.model": "sabr"})
    finding = done.findings["filled_cube"]
    assert (finding.verdict, finding.figures["rmse_bp"] < 1) == (verdict, True)
    assert "arbitrage" not in finding.summary
