"""A list of strike offsets as people write it: `0,±50,-100`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer


def _parse_offsets(value: Any) -> tuple[float, ...]:
    items = value.replace(";", ",").split(",") if isinstance(value, str) else value
    offsets: set[float] = set()
    for item in [items] if isinstance(items, int | float) else items:
        text = str(item).strip().lower().replace("\N{MINUS SIGN}", "-").replace("+-", "±")
        try:
            size = 0.0 if text == "atm" else float(text.removeprefix("±"))
        except ValueError:
            raise ValueError(f'"{item}" is not an offset; write a list like 0,±50,-100') from None
        offsets |= {size, -size} if text.startswith("±") else {size}
    return tuple(sorted(offset + 0.0 for offset in offsets))


Offsets = Annotated[
    tuple[float, ...],
    BeforeValidator(_parse_offsets),
    PlainSerializer(lambda offsets: ",".join(f"{offset:.10g}" for offset in offsets)),
]
