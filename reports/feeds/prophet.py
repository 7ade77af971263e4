"""A Prophet-style `scenarios.fac`: one row per scenario and variable, dates across."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.options import setting
from esg.scenarios.batch import Batch
from esg.scenarios.hashed_file import write_hashed
from esg.scenarios.variable import KINDS, Variable
from reports.feeds.feed import FeedContext
from reports.feeds.naming import Naming
from reports.feeds.options import EconomyOptions, pairs
from reports.feeds.selection import Selection, available
from reports.feeds.table_feed import TableFeed

if TYPE_CHECKING:
    from esg.scenarios.column_file import TextFile
    from reports.feeds.feed_file import FeedFile

_CLASSES = {
    "deflator": "VALN/DEF",
    "cash_index": "CASH/RET_IDX",
    "density": "REAL_WORLD/DENSITY",
    "fx": "FX/RATE",
    "bond": "ZCB/PRICE",
    "spot_rate": "ZCB/SPOT",
    "real_bond": "ILZCB/PRICE",
    "real_rate": "ILZCB/SPOT",
    "inflation_index": "INFLN/INFLN_IDX",
    "total_return": "{owner}/RET_IDX",
    "credit_return": "{owner}/RET_IDX",
    "income_yield": "{owner}/RNY_PC",
    "price": "{owner}/CAP_IDX",
    "risky_bond": "{owner}/PRICE",
    "risky_rate": "{owner}/SPOT",
    "default_loss": "{owner}/DEFAULT_LOSS",
    "convenience_yield": "{owner}/CONVENIENCE_YIELD",
    "other": "OTHER/{name}",
}
_KEYS = {
    "scenario": "SIMULATION",
    "economy": "ECONOMY",
    "class": "CLASS",
    "measure": "MEASURE",
    "term": "TERM",
}
_HEADER = r"^!\d+$"


class ProphetOptions(EconomyOptions):
    count_line: bool = setting(True, "Start with the number of date columns.")
    date_labels: Literal["yyyymm", "yyyy", "years"] = setting(
        "yyyymm", "Calendar months, calendar years, or years from the valuation date."
    )


def _template(kind: str, pair: str) -> str:
    """A label here is a row's four keys: economy, class, measure and term."""
    return f"{{economy}}/{pair}/{'{term}' if KINDS[kind].has_term else 0}"


_TEMPLATES = {kind: _template(kind, pair) for kind, pair in _CLASSES.items()}


def _key_names(options: ProphetOptions) -> list[str]:
    return [pairs(options.names).get(key, name) for key, name in _KEYS.items()]


def _date_labels(chosen: Selection, context: FeedContext, style: str) -> list[str]:
    if style == "years":
        return [f"{time:.12g}" for time in chosen.times]
    if style == "yyyy" and any(months % 12 for months in chosen.date_months):
        raise InputError(
            "feed.prophet.date_labels: yyyy needs dates whole years apart; choose yyyymm"
        )
    today = 12 * context.valuation_date.year + context.valuation_date.month - 1
    dates = [divmod(today + months, 12) for months in chosen.date_months]
    return [f"{year}" if style == "yyyy" else f"{year}{month + 1:02}" for year, month in dates]


def _times(name: str, labels: Sequence[str]) -> Floats:
    """Years from the first column, whichever way the dates are labelled."""
    if wrong := [label for label in labels if not re.fullmatch(r"\d+([.,]\d+)?", label)]:
        raise InputError(f'{name}: "{wrong[0]}" is not a date; write it as yyyymm, or in years')
    dates = floats([float(label.replace(",", ".")) for label in labels])
    if len(dates) and dates.min() > 100_000:
        if (wrong_months := (dates % 100 < 1) | (dates % 100 > 12)).any():
            raise InputError(f"{name}: {dates[wrong_months][0]:.0f} is not yyyymm; correct it")
        dates = dates // 100 + dates % 100 / 12
    return dates - dates[0] if len(dates) and dates[0] > 1000 else dates


class ProphetFeed(TableFeed):
    summary = "A Prophet-style .fac table, one row per scenario and variable"
    options = ProphetOptions
    name, suffix, keys = "prophet", ".fac", tuple(_KEYS)
    templates = _TEMPLATES

    def usual(self, context: FeedContext) -> list[Variable]:
        every = available(context)
        prices = {one.column for one in every if one.is_rate}  # the running yield gives them
        return [variable for variable in every if variable not in prices]

    def naming(self, options: ProphetOptions) -> Naming:
        names = pairs(options.names)
        for key, name in names.items():
            if not re.fullmatch(r"[^,/]+" if key in _KEYS else r"[^,/]+/\w[^,/]*", name):
                like = "term=OS_TERM" if key in _KEYS else "zc=BOND/PRICE, a class and a measure"
                raise InputError(f'feed.prophet.names: "{name}" does not fit; write it like {like}')
        names |= {
            key: _template(Variable.of_family(key).kind, name)
            for key, name in names.items()
            if key not in _KEYS
        }
        return replace(super().naming(options), names=names, usual_units={"income_yield": "pct"})

    def rows(self, chosen: Selection, options: ProphetOptions) -> tuple[int, int]:
        return 1 + options.count_line, len(chosen.variables)

    def check(self, chosen: Selection, context: FeedContext, options: ProphetOptions) -> None:
        _date_labels(chosen, context, options.date_labels)

    def write_set(
        self,
        batches: Iterable[Batch],
        chosen: Selection,
        context: FeedContext,
        options: ProphetOptions,
        path: Path,
    ) -> None:
        from reports.feeds.number_text import RowFormat

        dates = _date_labels(chosen, context, options.date_labels)
        lines = [str(len(dates))] if options.count_line else []
        lines.append(",".join([f"!{len(_KEYS) + 1}", *_key_names(options), *dates]))
        between = [","] * (len(dates) - 1)
        patterns = [["*,", f",{n.replace('/', ',')},", *between, "\r\n"] for n in chosen.labels]
        text = RowFormat(patterns, options.digits)
        head = "".join(f"{line}\r\n" for line in lines).encode()
        write_hashed(path, head, text.of_blocks(chosen.blocks(batches), (1, 0, 2)))

    def recognises(self, path: Path) -> bool:
        from esg.scenarios.column_file import TextFile

        header = TextFile.open(self.file_at(path), _HEADER).header
        return bool(header and re.match(_HEADER, header[0]))

    def read(self, path: Path, options: ProphetOptions) -> FeedFile:
        import pyarrow as pa
        import pyarrow.compute as pc

        from esg.scenarios.column_file import TextFile, as_floats
        from esg.scenarios.long_table import date_months
        from reports.feeds.feed_file import FeedFile
        from reports.feeds.spool import Spool

        file = TextFile.open(self.file_at(path), _HEADER)
        name, (keys, dates) = file.path.name, _positions(file, options)
        spool = Spool(name, date_months(name, _times(name, [file.header[n] for n in dates])))
        types = {n: pa.string() if n in keys[1:4] else pa.float64() for n in (*keys, *dates)}
        for part in file.parts(types, is_remark=lambda line: not line.lstrip(' "').startswith("*")):
            term = pc.cast(pc.fill_null(part[4], 0.0), pa.string())
            texts = map(pc.utf8_trim_whitespace, part[1:4])
            labels = pc.binary_join_element_wise(*texts, term, "/").dictionary_encode()
            codes, values = labels.indices.to_numpy(), as_floats([part[0], *part[5:]]).T
            filled = ~np.isnan(values).all(axis=1)
            for code, label in enumerate(labels.dictionary.to_pylist()):
                if len(rows := values[(codes == code) & filled]):
                    spool.add(label, rows[:, 0].copy(), rows[:, 1:])
        naming = self.naming(options)
        return FeedFile.of(
            name, spool.close(), spool.labels, naming, options.compounding, options.economy
        )


def _positions(file: TextFile, options: ProphetOptions) -> tuple[list[int], list[int]]:
    """Where the five keys are, and where the dates are."""
    name, header = file.path.name, [cell.upper() for cell in file.header]
    if not header or not re.match(_HEADER, header[0]):
        raise InputError(f"{name}: no line starts with !6 or the like; check --feed")
    first, keys = int(header[0][1:]), []
    for key, label in zip(_KEYS, map(str.upper, _key_names(options)), strict=True):
        spellings = (label, "OS_TERM") if label == "TERM" else (label,)
        if not (found := [n for n, cell in enumerate(header[:first]) if cell in spellings]):
            raise InputError(
                f"{name}: {label} is not among its keys; name yours with "
                f"feed.prophet.names={key}=..."
            )
        keys.append(found[0])
    dates = [n for n in range(first, len(header)) if header[n]]
    counts = [text for line in file.above if (text := line.strip(' ,;\t"')).isdecimal()]
    if counts and int(counts[-1]) != len(dates):
        raise InputError(
            f"{name}: it says {counts[-1]} date columns and has {len(dates)}; correct one"
        )
    return keys, dates


FEED = ProphetFeed()
