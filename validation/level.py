"""The level of a set's volatilities against the market's, where there is no model between them."""

from validation.check import Subject
from validation.estimate import Estimate
from validation.findings import Verdict
from validation.tolerances import Tolerances


def judge_level(subject: Subject, level: Estimate) -> tuple[Verdict, str] | None:
    """`level` is the average of the set's volatilities over the market's. None if it is near 1."""
    miss, width = float(level.value) - 1, float(level.width(0.1))  # 95% on the side of the limit
    if (excess := abs(miss) - subject.tolerances.level_pct / 100) <= 0:
        return None
    found = (
        f"On average they are {abs(miss):.1%} too {'high' if miss > 0 else 'low'} "
        f"(at least {max(abs(miss) - width, 0):.1%}, with 95% confidence)"
    )
    if excess <= width:
        return "warn", f"{found}, which may be noise. {subject.more_scenarios}"
    return "fail", f"{found}. The set is not consistent with this market. {subject.closer_fit}"


def level_text(limits: Tolerances) -> str:
    return f"Fails if on average {limits.level_pct:g}% too high or too low, with 95% confidence."
