"""Rules for building a curve that a release got wrong, and a later one put right.

A run stores the ids of those that it was made with. So a run that lacks one is known to stand on
the old rule: it keeps its stored curve, and `esg reproduce` names the rule.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from esg.market.currencies import COUPON_FREQUENCY, ON_GOVERNMENT_BONDS

Recipe = Mapping[str, str | float]


@dataclass(frozen=True)
class Correction:
    """`affects` says, from a run's recipe and `currency`, whether the rule can be in its curve."""

    id: str
    rule: str
    affects: Callable[[Recipe], bool]


def _smoothed(recipe: Recipe) -> bool:
    return "first_smoothing_point" in recipe


CORRECTIONS: list[Correction] = [  # only ever appended to
    Correction(
        "va-before-the-floor",
        "a 2027 shock takes the VA before it is extrapolated and floored",
        lambda recipe: recipe["regime"] == "2027" and "shock" in recipe and bool(recipe.get("va")),
    ),
    Correction(
        "government-cra",
        "the CRA comes off government rates too",
        lambda recipe: (
            recipe["currency"] in ON_GOVERNMENT_BONDS and _smoothed(recipe) and "cra" not in recipe
        ),
    ),
    Correction(
        "coupon-frequency",
        "swaps pay as often as EIOPA's file says",
        lambda recipe: recipe["currency"] in COUPON_FREQUENCY and "cra" in recipe,
    ),
    Correction(
        "nordic-points",
        "the last liquid point is 20 years for DKK and 10 for SEK, which converges at year 20",
        lambda recipe: (
            recipe["currency"] in ("DKK", "SEK")
            and "convergence_point" in recipe
            and recipe["convergence_point"] != {"DKK": 60, "SEK": 20}[str(recipe["currency"])]
        ),
    ),
]


def corrected_since(made_with: Collection[str], recipe: Recipe) -> list[Correction]:
    return [one for one in CORRECTIONS if one.id not in made_with and one.affects(recipe)]
