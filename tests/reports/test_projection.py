from functools import partial

import numpy as np
import pytest

import esg
from tests.docs.manual import blocks, follow, run_esg_line, section


@pytest.mark.slow
def test_lifelib_values_its_guarantee_as_the_put_that_it_is(command):
    pytest.importorskip("lifelib")
    esg.init("book.xlsx")
    example, names = blocks(section("feeds.md", "A worked example")), {}
    follow(example, partial(run_esg_line, command), names)
    results, policies = names["results"], names["model"].model_point_table
    names["model"].model.close()

    discount = esg.load("monthly").curve.discount(10)
    sums = (policies.sum_assured * policies.policy_count).to_numpy()
    forwards = results.premiums.to_numpy() / discount
    puts = discount * esg.black(forwards, sums, 10, 0.179, -1)  # the book's 10Y ATM quote
    payoffs = np.maximum(
        sums[:, None] - results.premiums.to_numpy()[:, None] * names["fund"][:, -1], 0
    )
    deflated = payoffs * names["deflator"].to_numpy()[:, -1]
    np.testing.assert_allclose(results.guarantee, deflated.mean(axis=1), rtol=1e-9)
    assert (abs(results.guarantee - puts) < 2 * deflated.std(axis=1) / np.sqrt(1000)).all()
    assert results.leakage_pct.abs().max() < 1
