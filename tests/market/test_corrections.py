"""Which stored curves stand on a rule that was corrected later."""

import pytest

from esg.market.corrections import CORRECTIONS, corrected_since

EURO = {"currency": "EUR", "regime": "2016", "cra": 0.001, "convergence_point": 60}
SHOCKED = EURO | {"regime": "2027", "shock": "down", "va": 0.0034}


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        (EURO, []),
        (SHOCKED, ["va-before-the-floor"]),
        (SHOCKED | {"va": 0}, []),
        (SHOCKED | {"regime": "2016"}, []),
        ({"currency": "PLN", "regime": "2027", "first_smoothing_point": 10}, ["government-cra"]),
        (EURO | {"currency": "AUD"}, ["coupon-frequency"]),
        (EURO | {"currency": "SEK"}, ["nordic-points"]),
        (EURO | {"currency": "SEK", "convergence_point": 20}, []),
    ],
)
def test_only_a_rule_that_could_be_in_the_curve_is_named(recipe, expected):
    assert [one.id for one in corrected_since([], recipe)] == expected
    assert not corrected_since([one.id for one in CORRECTIONS], recipe)
