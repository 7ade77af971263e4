"""From the cells of settings to options classes, with errors that name the cell."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from esg.errors import InputError
from esg.options import Options
from inputs import values
from inputs.cells import Cell, normalised
from inputs.fields import UNIT_NAMES

Chosen = TypeVar("Chosen", bound=Options)


def setting_name(text: str) -> str:
    """One spelling: `Model.Shift (%)` is `model.shift_pct`."""
    return ".".join(map(normalised, text.split(".")))


def split_unit(name: str) -> tuple[str, str]:
    base, _, unit = name.rpartition("_")
    return (base, unit) if unit in ("pct", "bp") else (name, "")


def _unit_of(field: str) -> str:
    return "bp" if field == "va" else split_unit(field)[1]


def _kinds(annotation: Any) -> list[Any]:
    """The plain types and the literal words that an annotation allows."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return list(arguments)
    if origin is Annotated:
        return _kinds(arguments[0])
    if origin in (None, tuple):
        return [origin or annotation]
    return [kind for argument in arguments for kind in _kinds(argument)]


def choices(field: FieldInfo) -> tuple[str, ...]:
    kinds = _kinds(field.annotation)
    return (
        ("yes", "no") if bool in kinds else tuple(kind for kind in kinds if isinstance(kind, str))
    )


def field_named(options: type[Options], name: str) -> str | None:
    """The field that a name means. A rate may be given in another unit than its field's."""
    if name in options.model_fields:
        return name
    same = (
        f for f in options.model_fields if _unit_of(f) and split_unit(f)[0] == split_unit(name)[0]
    )
    return next(same, None)


def build(options: type[Chosen], cells: Mapping[str, Cell], prefix: str = "") -> Chosen:
    """`cells` are by name, without the prefix. Each name must pass `field_named`."""
    given: dict[str, Any] = {}
    sources: dict[str, Cell] = {}
    for name, cell in cells.items():
        field = field_named(options, name) or name
        if field in given:
            raise cell.error(f"{prefix}{field} is also set in {sources[field].place}; keep one")
        given[field] = _value(cell, name, field, options.model_fields[field])
        sources[field] = cell
    try:
        return options(**given)
    except ValidationError as error:
        raise _explained(error, options, sources, prefix, cells) from None


def _value(cell: Cell, name: str, field: str, info: FieldInfo) -> Any:
    kinds, word = _kinds(info.annotation), cell.name
    for kind in kinds:
        if isinstance(kind, str) and normalised(kind) == word:
            return kind
    if date in kinds:
        return values.calendar_date(cell)
    if isinstance(cell.value, date):
        raise cell.error(f"{name} has become a date; format the cell as text, and type it again")
    if bool in kinds:
        return values.YES_NO.get(word, cell.text)
    if "none" in kinds and word in ("no", "off", "false"):
        return "none"
    if tuple in kinds and isinstance(cell.value, float) and cell.value % 1:
        raise cell.error(f"{name} is the number {cell.text}; type a list as text, like 1y,5y or 6m")
    if int in kinds and re.fullmatch(r"\d+|[1-9]\d{0,2}([,' _]\d\d\d)+", cell.text):
        return int(re.sub(r"\D", "", cell.text))
    if int in kinds and re.fullmatch(r"\d+\.\d\d\d", cell.text):
        raise cell.error(f'{name} is "{cell.text}", which could be thousands; write digits only')
    numeric = float in kinds or int in kinds
    if numeric and not (_unit_of(field) or values.is_number(cell)) and values.is_term(cell):
        return values.term(cell) * (12 if field.endswith("months") else 1)
    if numeric and values.is_number(cell):
        number, own = values.number_and_unit(cell)
        unit = _unit_of(field)
        stated = own if own is not None else unit if name == field else split_unit(name)[1]
        if stated != unit:
            number = float(f"{values.in_decimals(number, stated) * values.UNITS[unit]:.14e}")
        return number
    return (
        cell.value
        if str in kinds and isinstance(cell.value, str) and "  " in cell.value
        else cell.text
    )


def _explained(
    error: ValidationError,
    options: type[Options],
    sources: Mapping[str, Cell],
    prefix: str,
    cells: Mapping[str, Cell],
) -> InputError:
    faults = error.errors()
    fault = next((f for f in faults if f["type"] != "literal_error"), faults[0])
    message = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"]:  # a rule across fields, whose message starts with the field's name
        field, _, message = message.partition(": ")
        place = f"{sources[field].place}: " if field in sources else ""
        return InputError(f"{place}{prefix}{field}: {message}")
    field = str(fault["loc"][0])
    cell, words = sources[field], choices(options.model_fields[field])
    message = re.sub(r"^(Input|String) should", "it must", message).partition(", unable to")[0]
    if fault["type"] == "bool_parsing":
        message = "it must be yes or no"
    elif words and fault["type"] == "float_parsing":
        message += f", or {' or '.join(words)}"
    elif (unit := _unit_of(field)) and fault["type"] != "value_error":
        message += f", in {UNIT_NAMES[unit]}"
        if field not in cells and split_unit(field)[0] in cells:
            message += f". Without _{unit} the name means decimals, so write {prefix}{field}"
        elif isinstance(fault["input"], float) and 0 < fault["input"] < 0.2:
            message += f". It looks like decimals, so write {fault['input'] * values.UNITS[unit]:g}"
    return cell.error(f'{prefix}{field} is "{cell.text}": {message}')
