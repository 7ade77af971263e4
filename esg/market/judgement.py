"""An input that no quote gave."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from esg.options import Options, shown


@dataclass(frozen=True)
class Judgement:
    """`item` is how the table `judgements` names it. One that is `derived` follows by a rule of
    ours from what was fitted."""

    item: str
    value: str
    origin: Literal["default", "typed", "derived"]
    meaning: str

    @classmethod
    def of_setting(
        cls, options: Options, name: str, default: Any = None, prefix: str = ""
    ) -> "Judgement":
        """`default` is what a setting that is left empty stands for."""
        field, value = type(options).model_fields[name], options.model_dump(mode="json")[name]
        typed = getattr(options, name) != field.default
        text = shown(default if value is None else value)
        found = cls(prefix + name, text, "typed" if typed else "default", field.description or "")
        derived = typed and name not in options.model_fields_set
        return replace(found, origin="derived") if derived else found


def own_volatility(
    owner: str, expiries: Iterable[float], level: float, *, typed: bool
) -> Judgement:
    """Of an index or an exchange rate, past its options' `expiries`. NaN is Heston's level."""
    last = max(expiries, default=0)
    meaning = "Its own volatility" + f" past the last quote, at year {last:g}" * bool(last) + "."
    item, value = f"{owner}.volatility", "Heston's" if math.isnan(level) else f"{level:.2%}"
    if typed:
        return Judgement(item, value, "typed", meaning)
    return Judgement(item, value, "derived", f"{meaning} The last one fitted.")
