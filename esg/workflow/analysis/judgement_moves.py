"""Each expert judgement, moved a little or changed for another choice."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from esg.assets.correlations import stated_correlation
from esg.assets.labels import as_matrix
from esg.errors import InputError
from esg.group.markets import group_drivers, offered_drivers
from esg.group.names import FX, Names
from esg.market.data import MarketData
from esg.market.judgement import Judgement
from esg.options import shown
from esg.scenarios.variable import split_currency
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
_IN_TABLES |= {"spread_vol": 0.001, "mean_reversion": 0.05}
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

    def in_data(words: str, changed: Callable[[], MarketData]) -> Move:
        return words, lambda: variants.changed({}, changed())

    if one.item in job.settings.flat():
        for value in _other_values(variants, one):
            yield (
                f"from {one.value} to {shown(value)}",
                partial(variants.changed, {one.item: value}),
            )
    elif one.item.startswith("correlations."):
        for step in (_CORRELATION, -_CORRELATION):
            words = f"from {one.value} to {float(one.value) + step:.4g}"
            yield in_data(words, partial(_with_correlation, data, one.item, step))
    elif part == "transitions" and one.value != "none":
        code = split_currency(one.item)[0]
        left = {n: table for n, table in data.by_currency[code].matrices.items() if n != part}
        own = replace(data.by_currency[code], matrices=left)
        yield in_data("left out", partial(_with_market, data, code, own))
    elif part in _IN_TABLES and one.value[-1] in "%0123456789":
        stated = next((getattr(row, _field(part)) for _, _, row in _rows(data, owner, part)), None)
        before = float(one.value.rstrip("%")) / 100 if stated is None else stated
        form = ".2%" if one.value.endswith("%") else "g"
        for after in (before + _IN_TABLES[part], before - _IN_TABLES[part]):
            words = f"from {before:{form}} to {after:{form}}"
            yield in_data(words, partial(_with_cell, data, owner, part, after))


def _other_values(variants: Variants, one: Judgement) -> list[Any]:
    code, name = split_currency(one.item)
    market = variants.market.by_currency[code]
    options = type(market.job.settings.model)
    choices = {h.name: h.choices for h in (*settings_help(), *help_for("model.", options))}
    if name == "va" and one.value == "published":
        return [round(1e4 * float(market.built.recipe["va"])) + _STEPS["va"]]
    try:
        value = float(one.value)
    except ValueError:
        return [x for x in _CHOICES.get(name) or choices[name] if x != one.value]
    if name.startswith("basket."):
        return []
    whole = isinstance(market.job.settings.flat()[name], int)
    step = _STEPS.get(name) or (max(1, round(value / 10)) if whole else value / 10 or 0.01)
    return [round(value + step, 10), round(value - step, 10)]


def _field(part: str) -> str:
    return "volatility" if part == "spread_vol" else part


def _rows(data: MarketData, owner: str, part: str) -> Iterator[tuple[str | None, str, Any]]:
    """Those that state this part of an asset, each with its currency and its table."""
    for code, own in data.by_currency.items():
        rows: list[tuple[str, str, Any]] = [
            *(("indices", row.name, row) for row in own.indices),
            *(("credit", row.rating, row) for row in own.credit),
            *(("issuers", row.issuer, row) for row in own.issuers),
            *[(FX, FX, own.fx)] * bool(own.fx),
        ]
        names = Names.of(code, own)
        for table, name, row in rows:
            if names.driver(name) == owner and hasattr(row, _field(part)):
                yield code, table, row


def _with_cell(data: MarketData, owner: str, part: str, value: float) -> MarketData:
    if not (found := list(_rows(data, owner, part))):
        raise InputError("it follows the recoveries of the quoted ratings")
    if not 0 <= value < (1 if part == "recovery" else np.inf):
        raise InputError(f"a {part.replace('_', ' ')} cannot be {value:.0%}")
    code, table, _ = found[0]
    moved = {row: replace(row, **{_field(part): value}) for *_, row in found}
    rows = getattr(own := data.by_currency[code], table)
    changed: Any = moved[rows] if table == FX else tuple(moved.get(row, row) for row in rows)
    return _with_market(data, code, replace(own, **{table: changed}))


def _with_market(data: MarketData, code: str | None, own: MarketData) -> MarketData:
    return replace(data, foreign=data.foreign | {code: own}) if code else own


def _with_correlation(data: MarketData, item: str, step: float) -> MarketData:
    stated, offered = [one.label for one in group_drivers(data)], list(offered_drivers(data))
    pairs = permutations((one.label for one in offered), 2)
    pair = next(two for two in pairs if item == ".".join(["correlations", *two]))
    names = [*stated, *(name for name in pair if name not in stated)]
    matrix, size = np.eye(len(names)), len(stated)
    matrix[:size, :size] = stated_correlation(data.matrices.get("correlations"), stated[1:])[0]
    i, j = map(names.index, pair)
    matrix[i, j] = matrix[j, i] = matrix[i, j] + step
    return replace(data, matrices=data.matrices | {"correlations": as_matrix(names, matrix)})
