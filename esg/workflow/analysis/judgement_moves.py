"""Each expert judgement, moved a little or changed for another choice."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from esg.assets.correlations import stated_correlation
from esg.assets.labels import stated_drivers
from esg.assets.registry import drivers_of, further_drivers_of
from esg.errors import InputError
from esg.market.data import MarketData, Matrix
from esg.market.judgement import Judgement
from esg.options import shown
from esg.workflow.analysis.variants import Variants
from esg.workflow.settings import help_for, settings_help
from esg.workflow.steps.job_market import JobMarket
from reports.ranges import Outcome

Move = tuple[str, Callable[[], JobMarket]]
"""In words, and the market after it."""

# Any other number moves by a tenth of itself.
_STEPS = {
    "ufr_pct": -0.15, "cra_bp": 5, "va": 10, "last_liquid_point": 10, "convergence_period": 10,
    "model.smoothing": 1, "model.shift_pct": -5, "model.vol_cap_pct": 5, "model.factors": 5,
    "model.correlation_floor": 0.1, "model.correlation_decay": 0.05, "model.sub_steps": 1,
    "model.mean_reversion": 0.01, "inflation_vol_pct": 0.25, "credit_vol_pct": 5, "credit_term": 1,
}  # fmt: skip
_CHOICES = {"model.correlation": ["calibrated", "parametric"]}
_IN_TABLES = {"volatility": 0.01, "income_yield": 0.005, "recovery": 0.1}
_CORRELATION = 0.1
_NO_MOVE = "it is a table or a list; vary it in a pack"


def judgement_outcome(variants: Variants, one: Judgement) -> Outcome:
    """Of the first of its moves that gives a valid set."""
    failed = []
    for words, market in _moves(variants, one):
        if not (outcome := variants.outcome(one.item, words, market)).obstacle:
            return outcome
        failed.append(outcome)
    return failed[0] if failed else Outcome(one.item, "", obstacle=_NO_MOVE)


def _moves(variants: Variants, one: Judgement) -> Iterator[Move]:
    job = variants.market.job
    data, (owner, _, part) = job.inputs.data, one.item.rpartition(".")

    def in_data(words: str, changed: MarketData) -> Move:
        return words, partial(variants.changed, {}, changed)

    if one.item in job.settings.flat():
        for value in _other_values(variants, one):
            yield (
                f"from {one.value} to {shown(value)}",
                partial(variants.changed, {one.item: value}),
            )
    elif one.item.startswith("correlations."):
        pair = one.item.split(".")[1:]
        for step in (_CORRELATION, -_CORRELATION):
            words = f"from {one.value} to {float(one.value) + step:.4g}"
            yield in_data(words, _with_correlation(data, pair, step))
    elif one.item == "transitions" and one.item in data.matrices:
        left = {name: table for name, table in data.matrices.items() if name != one.item}
        yield in_data("left out", replace(data, matrices=left))
    elif part in _IN_TABLES and one.value.endswith("%"):
        stated = [getattr(index, part, None) for index in data.indices if index.name == owner]
        stated += [row.recovery for row in data.credit if row.rating == owner]
        before = stated[0] if stated and stated[0] is not None else float(one.value[:-1]) / 100
        for after in (before + _IN_TABLES[part], before - _IN_TABLES[part]):
            words = f"from {before:.2%} to {after:.2%}"
            yield words, partial(_with_cell, variants, owner, part, after)


def _other_values(variants: Variants, one: Judgement) -> list[Any]:
    options = type(variants.market.job.settings.model)
    choices = {h.name: h.choices for h in (*settings_help(), *help_for("model.", options))}
    if one.item == "va" and one.value == "published":
        return [round(1e4 * float(variants.market.built.recipe["va"])) + _STEPS["va"]]
    try:
        value = float(one.value)
    except ValueError:
        return [x for x in _CHOICES.get(one.item) or choices[one.item] if x != one.value]
    if one.item.startswith("basket."):
        return []
    whole = isinstance(variants.market.job.settings.flat()[one.item], int)
    step = _STEPS.get(one.item) or (max(1, round(value / 10)) if whole else value / 10 or 0.01)
    return [round(value + step, 10), round(value - step, 10)]


def _with_cell(variants: Variants, owner: str, part: str, value: float) -> JobMarket:
    data = variants.market.job.inputs.data
    if part != "recovery":
        rows = [replace(i, **{part: value}) if i.name == owner else i for i in data.indices]  # type: ignore[arg-type]
        return variants.changed({}, replace(data, indices=tuple(rows)))
    if owner not in {row.rating for row in data.credit}:
        raise InputError("it follows the recoveries of the quoted ratings")
    if not 0 <= value < 1:
        raise InputError(f"a recovery cannot be {value:.0%}")
    credit = (replace(r, recovery=value) if r.rating == owner else r for r in data.credit)
    return variants.changed({}, replace(data, credit=tuple(credit)))


def _with_correlation(data: MarketData, pair: list[str], step: float) -> MarketData:
    table, offered = data.matrices.get("correlations"), further_drivers_of(data)
    stated = [*drivers_of(data), *stated_drivers(table, offered)]
    added = [name for name in pair if name in offered and name not in stated]
    names = ("rates", *stated, *added)
    matrix = np.eye(len(names))
    matrix[: 1 + len(stated), : 1 + len(stated)] = stated_correlation(table, stated)[0]
    i, j = map(names.index, pair)
    matrix[i, j] = matrix[j, i] = matrix[i, j] + step
    own = Matrix(names, names, tuple(map(tuple, matrix.tolist())))
    return replace(data, matrices=data.matrices | {"correlations": own})
