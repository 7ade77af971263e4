"""Which settings each currency has of its own, and which the whole set shares."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from calibration.options import BasketOptions, CalibrationOptions
from esg.assets.options import AssetOptions
from esg.errors import InputError
from esg.group.names import with_prefix
from esg.market.curve_options import CurveOptions
from esg.scenarios.variable import prefix_of, split_currency
from esg.workflow.setting_values import split_unit
from inputs.book import SHEET_CHOICES
from inputs.options import BookOptions

Value = TypeVar("Value")

_SHARED = {
    "regime", "shock", "parameters_from", "start_from", "assets", "asset_terms", "correlations_of",
    "repair_correlations",
}  # fmt: skip
OWN = (
    *(name for name in BookOptions.model_fields if name.startswith(SHEET_CHOICES)),
    "model",
    *(
        name
        for options in (CurveOptions, CalibrationOptions, AssetOptions)
        for name in options.model_fields
        if name not in _SHARED
    ),
    *(f"basket.{name}" for name in BasketOptions.model_fields),
)
_STEMS = {split_unit(name)[0] for name in OWN}


def is_own(name: str) -> bool:
    """Whether each currency has this setting, under its prefix."""
    return split_unit(name)[0] in _STEMS or name.startswith(("model.", "basket."))


def codes_in(settings: Mapping[str, object]) -> list[str]:
    return sorted({code for name in settings if (code := split_currency(name)[0])})


def of_currency(settings: Mapping[str, Value], code: str | None) -> dict[str, Value]:
    """As that currency would have them alone in a book: the shared ones, and its own."""
    named = ((*split_currency(name), value) for name, value in settings.items())
    own = {name: value for one, name, value in named if one == code}
    if code is None:
        return own
    shared = (name for name in settings if not (is_own(name) or split_currency(name)[0]))
    return {name: settings[name] for name in shared} | own


def with_own_prefix(settings: Mapping[str, Value], code: str) -> dict[str, Value]:
    return {prefix_of(code) + name: value for name, value in settings.items() if is_own(name)}


def worded_for(code: str, text: str) -> str:
    """What was said of one currency as if it were alone, with the names of its settings."""
    text = with_prefix(code, text, (name for name in OWN if "_" in name and "." not in name))
    return re.sub(r"^(model|va|extrapolation)(?=:| is )", rf"{prefix_of(code)}\1", text)


@contextmanager
def about(code: str | None) -> Iterator[None]:
    """Around work on one currency, so that an error says which."""
    try:
        yield
    except InputError as error:
        if code is None:
            raise
        text = worded_for(code, str(error.args[0]))
        raise InputError(text if code in text.upper()[:60] else f"{code}: {text}") from None
