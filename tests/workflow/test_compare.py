import re

import numpy as np
import pytest

import esg
from tests.helpers import QUICK, rates_only


@pytest.mark.slow
@pytest.mark.parametrize("months", [3, 9])
def test_a_short_first_step_alone_moves_no_distribution(tmp_path, months):
    settings = {
        "horizon": 5,
        "scenarios": 8000,
        "feeds": "none",
        "assets": "equity",
        "zc_terms": "1,10",
    }
    a = esg.run(None, tmp_path / "a", settings)
    b = esg.run(None, tmp_path / "b", settings | {"first_step_months": months})
    found = esg.compare(a, b)
    line, table = found.summary["Distributions"], found.tables["Distributions"][-1].to_frame()
    # The 95% point of a year's return has a standard error of about 30 bp, at most.
    assert abs(float(re.search(r"([-+][\d.]+) bp", line)[1])) < 120 and "B: read between" in line
    first_year = np.percentile(a.scenarios["equity_total_return"][:, 1], 95) - 1
    assert table["A 95%"][0] == pytest.approx(first_year, rel=1e-4)


def test_the_users_own_liability_is_named_and_comes_first(tmp_path):
    def floor(batch):
        return np.maximum(0.02 - batch.spot_rate(10), 0)

    a, b = (
        esg.run(rates_only(), tmp_path / shock, QUICK | {"shock": shock}, liability=floor)
        for shock in ("none", "down")
    )
    move = np.diff(
        [
            (floor(one) * one.deflator).sum(axis=1).mean()
            for run in (a, b)
            for one in run.scenarios.batches()
        ]
    )[0]
    line = esg.compare(a.folder, b.folder).summary["Liability"]
    assert line.startswith(f"Your liability, floor: it moves by {move:+.6g}")
    assert "The built-in reference contract" in line
    plain = esg.run(rates_only(), tmp_path / "plain", QUICK)
    assert "valued in A only" in esg.compare(a, plain).summary["Liability"]
