"""Reading a whole book: its base, each other currency, and the tables that they share."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

from esg.assets.labels import plain_label, without_drivers
from esg.errors import InputError, suggestion
from esg.group.markets import offered_drivers
from esg.market.contracts import TABLE as LIABILITIES
from esg.market.contracts import as_columns, contracts_of
from esg.market.data import MarketData, Unused
from esg.scenarios.variable import prefix_of
from inputs import exchange
from inputs.assets import read_indices
from inputs.book import Book
from inputs.book_parts import BookParts, currency_in
from inputs.cells import Cell, Sheet
from inputs.countries import currencies_in
from inputs.fields import Field
from inputs.index_options import read_index_options
from inputs.issuers import BOND_COLUMNS, issuers_sheet, read_bonds, read_issuers
from inputs.market import Inputs
from inputs.table import Reading

Read = Callable[[Book, str | None, Inputs | None], Inputs]
"""Reads one currency's book, given its code and the base's inputs. For the base both are None."""
_WHOLE = ("fx", "fx_options", "bonds")


@dataclass(frozen=True)
class _LeftOut:
    """The book's currencies that the run leaves out, which its shared tables may still name."""

    codes: Collection[str]
    indices: Collection[str]
    issuers: Collection[str]

    @classmethod
    def of(cls, parts: BookParts, codes: Collection[str]) -> "_LeftOut":
        indices, issuers = list[str](), list[str]()
        for book in map(parts.of, codes):
            if sheet := book.sheet("indices"):
                indices += [index.name for index in read_indices(sheet, Reading())]
            if sheet := issuers_sheet(book):
                issuers += [row.issuer for row in read_issuers(sheet, Reading())]
        return cls(codes, indices, issuers)

    def without_drivers(self, data: MarketData) -> MarketData:
        if not (self.codes and (table := data.matrices.get("correlations"))):
            return data
        bare = set(map(plain_label, [*self.indices, *self.issuers]))
        prefixes = tuple(map(prefix_of, self.codes))
        labels = map(plain_label, (*table.rows, *table.columns))
        table = without_drivers(table, bare | {one for one in labels if one.startswith(prefixes)})
        return replace(data, matrices=data.matrices | {"correlations": table})


@dataclass
class GroupReader:
    """`named` has a cell for each currency that has settings, and `hidden` the tables that those
    name. `chosen` is the setting `currencies`. `about` words a currency's errors as its own."""

    book: Book
    named: Mapping[str, Cell]
    hidden: Collection[str]
    chosen: str
    base: Callable[[], str]  # its code, which tells its rows from the others'
    about: Callable[[str], AbstractContextManager[None]]
    reading: Reading = field(default_factory=Reading)

    def read(self, read: Read) -> Inputs:
        sheet = self._sheet("fx", (exchange.PAIR, exchange.SPOT), 2)
        pairs = exchange.read_pairs(sheet, self.reading) if sheet else []
        quoted = {code for pair in pairs for code in (pair.first, pair.second)}
        parts = BookParts(self.book, quoted - {self.base() if pairs else ""}, self.hidden)
        base = read(parts.base([*_WHOLE, *["index_options"] * bool(pairs)]), None, None)
        self.reading.day, self.reading.currency = base.valuation_date, base.currency
        present = self._present(parts, pairs, base.currency)
        rates = {
            code: exchange.exchange_rate(present[code], base.currency, self.reading)
            for code in self._wanted(present)
        }
        if options := self._sheet("fx_options", exchange.OPTION_COLUMNS, 3, bool(rates)):
            rates = exchange.with_options(rates, base.currency, options, self.reading)
        markets, tables = {base.currency: base.data}, [*base.tables]
        for code, rate in rates.items():
            with self.about(code):
                own = read(parts.of(code), code, base)
            markets[code] = replace(own.data, fx=rate)
            tables += [(f"{name}_{code.lower()}", how) for name, how in own.tables]
        left = _LeftOut.of(parts, present.keys() - rates.keys())
        markets = self._with_index_options(markets, left) if pairs else markets
        markets = self._with_bonds(markets, left)
        data = left.without_drivers(markets.pop(base.currency))
        data = replace(
            _with_own_names(replace(data, foreign=markets), base.currency),
            skipped=(*data.skipped, *self.reading.skipped),
            warnings=(*data.warnings, *self.reading.warnings),
        )
        return replace(base, data=data, tables=(*tables, *self.reading.tables))

    def _sheet(
        self, name: str, heads: tuple[Field, ...], least: int, needed: bool = True
    ) -> Sheet | None:
        sheet = self.book.later_sheet(name, heads, least) if needed else None
        if sheet is None and name in self.book.names:
            why = f"it lacks the columns {', '.join(one.name for one in heads)}"
            why = (
                f"{why}, so it is taken for your own" if needed else "nothing in this run reads it"
            )
            self.reading.skipped.append(Unused(name, "a table", why))
            if needed and (name == "fx_options" or "issuers" in self.book.names):
                self.reading.warnings.append(f"The table {name} takes no part: {why}.")
        return sheet

    def _present(
        self, parts: BookParts, pairs: list[exchange.Pair], base: str
    ) -> dict[str, exchange.Pair]:
        """The currencies with a rate against the base, and anything else of their own."""
        against = {code: pair for pair in pairs if (code := pair.other_than(base))}
        if base in self.named:
            raise self.named[base].error(f"{base} is the base, whose settings have no prefix")
        for code in sorted(self.named.keys() - against.keys()):
            raise self.named[code].error(f"{_no_rate(code, base)}, or remove its settings")
        asked = {currency_in(cell): cell.place for cell in parts.currency_cells[::-1]}
        curves = (re.fullmatch(r"curve_([a-z]{3})", name) for name in self.book.names)
        asked |= {m[1].upper(): m[0] for m in curves if m and currencies_in(m[1].upper())}
        own = {*asked, *self.named, *filter(parts.suffixed, against)}
        present = {code: against[code] for code in sorted(own & against.keys())}
        for code in sorted(asked.keys() - {base, *present}):
            if present:
                raise InputError(f"{asked[code]}: {_no_rate(code, base)}, or remove this")
            self.reading.warnings.append(  # such a book ran before there were other currencies
                f"{asked[code]}: the set is in {base} alone, and any asset in it is taken to be "
                f"in {base}. {_no_rate(code, base)}."
            )
        for pair in (pair for pair in pairs if pair not in present.values()):
            code = pair.other_than(base)
            why = f"{code} has no curve" if code else f"it is not against {base}"
            self.reading.skip(pair.cell, pair.name, why)
            if code:
                self.reading.warnings.append(
                    f"{pair.cell.place}: {why}, so it is not simulated. Add the table "
                    f"curve_{code.lower()} or the setting {prefix_of(code)}curve_country."
                )
        return present

    def _wanted(self, present: Collection[str]) -> list[str]:
        listed = [word for word in re.split(r"[,;\s]+", self.chosen.upper()) if word]
        listed = [word for word in listed if word not in ("NONE", self.reading.currency)]
        wanted = list(present) if listed == ["ALL"] else listed
        for code in (code for code in wanted if code not in present):
            hint = suggestion(code, ["all", "none", *present])
            raise InputError(f'currencies: the book has no "{code}"; {hint}')
        left = (code for code in present if code not in wanted)
        self.reading.skipped += [Unused("currencies", c, "the setting leaves it out") for c in left]
        return [code for code in present if code in wanted]

    def _with_index_options(
        self, markets: dict[str, MarketData], left: _LeftOut
    ) -> dict[str, MarketData]:
        """One table serves the indices of every currency."""
        if (sheet := self.book.sheet("index_options")) is None:
            return markets
        names = [index.name for data in markets.values() for index in data.indices]
        names += left.indices
        if not names:
            raise InputError("index_options: it needs the table indices; add that, or remove this")
        options, found = read_index_options(sheet, self.reading, names), {}
        for code, data in markets.items():
            ours = [one for one in options if one.index in {index.name for index in data.indices}]
            if twice := [o for o in ours if o.index in {x.index for x in data.index_options}]:
                raise InputError(
                    f"{twice[0].place}: {twice[0].index} has options in two tables; keep one"
                )
            found[code] = replace(data, index_options=(*data.index_options, *ours))
        return found

    def _with_bonds(self, markets: dict[str, MarketData], left: _LeftOut) -> dict[str, MarketData]:
        priced = any(data.issuers or data.credit for data in markets.values())
        if (sheet := self._sheet("bonds", BOND_COLUMNS, 4, priced)) is None:
            return markets
        try:
            bonds = read_bonds(sheet, self.reading, markets, [*left.codes, *left.issuers])
        except InputError as error:
            # A book with no issuers may have had such a sheet before it meant anything.
            if any(data.issuers for data in markets.values()):
                raise
            self.reading.warnings.append(f"The table bonds takes no part. {error}.")
            return markets
        return {code: replace(data, bonds=bonds[code]) for code, data in markets.items()}


def _no_rate(code: str, base: str) -> str:
    cure = f"add {base}{code} to the table fx, under pair and spot"
    return f"{code} has no exchange rate against {base}; {cure}"


def _with_own_names(data: MarketData, base: str) -> MarketData:
    """A driver may be labelled with its currency where it needs none, and so may a liability."""
    rows = [row for own in contracts_of(data).values() for row in own]
    for row in (row for row in rows if row.currency not in ("", base, *data.foreign)):
        raise InputError(
            f"{row.place}: the set has no {row.currency}; add that currency, or remove this row"
        )
    if any(row.currency == base for row in rows):
        rows = [replace(row, currency="") if row.currency == base else row for row in rows]
        data = replace(data, tables=data.tables | {LIABILITIES: as_columns(rows)})
    if not (data.foreign and (table := data.matrices.get("correlations"))):
        return data
    known = {
        plain_label(prefix_of(one.code or base) + one.local): one.label
        for one in offered_drivers(data)
    }
    down, across = (
        tuple(known.get(plain_label(label), label) for label in labels)
        for labels in (table.rows, table.columns)
    )
    if len(set(map(plain_label, down))) < len(down):
        raise InputError("correlations: a driver is there with and without its currency; keep one")
    table = replace(table, rows=down, columns=across)
    return replace(data, matrices=data.matrices | {"correlations": table})
