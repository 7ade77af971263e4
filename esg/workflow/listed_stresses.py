"""`usd.stress.fx_pct` and `stress.credit_bp.italy` each give an item of a setting's list."""

from collections.abc import Mapping

from esg.market.stress_options import ALL, sizes_in
from esg.scenarios.variable import prefix_of, split_currency
from inputs.cells import Cell

_FX, _CREDIT = "stress.fx_pct", "stress.credit_bp"


def stress_item(name: str) -> tuple[str, str]:
    """The setting, and the item's name in its list. Any other setting has no item."""
    code, local = split_currency(name)
    if local.startswith(f"{_CREDIT}."):
        return _CREDIT, prefix_of(code) + local.removeprefix(f"{_CREDIT}.")
    return (local, code) if code and local in (_FX, _CREDIT) else (name, "")


def with_listed_stresses(given: Mapping[str, Cell]) -> dict[str, Cell]:
    """An item takes the place of what the whole setting gives that name."""
    found = {name: cell for name, cell in given.items() if not stress_item(name)[1]}
    for name, cell in given.items():
        setting, owner = stress_item(name)
        if owner and not cell.empty:
            items = _others(found.get(setting), owner.lower())
            found[setting] = Cell("; ".join([*items, f"{owner}:{cell.shown}"]), cell.place)
    return found


def _others(whole: Cell | None, owner: str) -> list[str]:
    if whole is None or whole.empty:
        return []
    text = whole.shown if {":", "="} & set(whole.shown) else f"{ALL}:{whole.shown}"
    try:
        sizes = sizes_in(text)
    except ValueError as error:
        raise whole.error(str(error)) from None
    if owner not in sizes:
        return [text]
    return [f"{name or ALL}:{size:f}" for name, size in sizes.items() if name != owner]
