"""The folder of tables that the R package SimBEL loads."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from esg.errors import InputError, suggestion
from esg.market.terms import parse_term
from esg.numerics.arrays import Floats
from esg.options import setting
from esg.scenarios.batch import Batch
from esg.scenarios.grid import in_months
from esg.scenarios.variable import DEFLATOR, INFLATION_INDEX, Variable
from reports.feeds.feed import FeedContext
from reports.feeds.options import FeedOptions, listed
from reports.feeds.selection import Selection
from reports.feeds.table_feed import STOCHASTIC, TableFeed

if TYPE_CHECKING:
    from reports.feeds.feed_file import FeedFile
    from reports.feeds.spool import Spool

_LINKS = "noms_liens.csv"
_MONTHS = {"years": tuple(range(12, 433, 12)), "named": (1, 3, 6, 9, *range(12, 361, 12), 480, 600)}
_FOLDERS = dict.fromkeys(("Action", "Immo", "Inflation"), "Simulation_Indices") | {
    "yield_curve": "Simulation_CourbeDesTaux",
    "deflateur": "Simulation_Deflateurs",
}
_TODAY = "dans_0_an"
_CURVES = f"Courbe_des_taux_{_TODAY}.csv"


class SimbelOptions(FeedOptions):
    dates: str = setting("yearly", "The years to write, as in 1-40. By default all of them.")
    equities: str | None = setting(
        None, "The two equity indices, in order. A book's only one is listed twice."
    )
    property: str | None = setting(None, "The property index, if the book has several.")
    indices: Literal["total_return", "price"] = setting(
        "total_return", "Which of an index's two series is written."
    )
    maturities: Literal["years", "named"] = setting(
        "years",
        "The curve's 36 columns: years 1 to 36, as SimBEL's pricer takes them, or those that its "
        "loader names: 1m,3m,6m,9m,1-30,40,50.",
    )


def _indices(context: FeedContext, kind: str, given: str | None, most: int) -> list[str]:
    option = "feed.simbel." + ("equities" if kind == "equity" else "property")
    known = [name for name, own in context.indices.items() if own == kind]
    if not known:
        raise InputError(
            f"feeds: simbel needs an index of kind {kind}; add one to the indices table"
        )
    names = listed(given) or known
    if stray := [name for name in names if name not in known]:
        raise InputError(
            f'{option}: there is no {kind} index "{stray[0]}"; {suggestion(stray[0], known)}'
        )
    if len(names) > most:
        raise InputError(f"{option}: SimBEL loads {most}; choose from {', '.join(known)}")
    return names + names[:1] * (most - len(names))


def _listing(context: FeedContext, options: SimbelOptions) -> list[tuple[str, Variable, int]]:
    """The type, the variable and the number of each listed table but the curves."""
    equities = _indices(context, "equity", options.equities, 2)
    (building,) = _indices(context, "property", options.property, 1)
    if INFLATION_INDEX not in context.variables:
        raise InputError("feeds: simbel needs inflation; add the inflation table to the book")
    return [
        *(("Action", Variable(options.indices, n), i + 1) for i, n in enumerate(equities)),
        ("Immo", Variable(options.indices, building), 1),
        ("Inflation", INFLATION_INDEX, 1),
        ("deflateur", DEFLATOR, 1),
    ]


def _in_year(name: str, year: int) -> str:
    return name.replace(_TODAY, f"dans_{year}_an")


class SimbelFeed(TableFeed):
    summary = "The folder of tables that the R package SimBEL loads"
    options = SimbelOptions
    name, files = "simbel", "**/*.csv"

    def rows(self, chosen: Selection, options: SimbelOptions) -> tuple[int, int]:
        return 1, 1

    def path(self, folder: Path, stem: str) -> Path:
        return folder if stem == STOCHASTIC else folder / stem

    def terms(self, options: SimbelOptions) -> tuple[float, ...]:
        return tuple(months / 12 for months in _MONTHS[options.maturities])

    def variables(self, context: FeedContext, options: SimbelOptions) -> list[Variable]:
        series = dict.fromkeys(variable for _, variable, _ in _listing(context, options))
        return [*series, *(Variable("spot_rate", term=term) for term in self.terms(options))]

    def check(self, chosen: Selection, context: FeedContext, options: SimbelOptions) -> None:
        if list(chosen.times) != list(range(len(chosen.times))):
            raise InputError(
                "feeds: simbel needs every whole year from 0; remove first_step_months, and "
                "leave no gap in feed.simbel.dates"
            )
        for key, name in self.naming(options).names.items():
            if Variable.of_family(key).kind == "spot_rate" or not re.fullmatch(
                r"[\w+-]{1,60}", name
            ):
                raise InputError(
                    f'feed.simbel.names: "{key}={name}" cannot name a file; rename only indices '
                    "and the deflator, with letters, digits, _, + and -"
                )

    def cautions(self, context: FeedContext, options: SimbelOptions) -> list[str]:
        first, second = _indices(context, "equity", options.equities, 2)
        twice = f"SimBEL loads two equity indices, so {first} is listed as both."
        named = (
            "SimBEL's own pricer takes the curve's columns as years 1 to 36, so it misprices bonds "
            "on these maturities. For it, set feed.simbel.maturities=years."
        )
        own = [twice] * (first == second) + [named] * (options.maturities == "named")
        return super().cautions(context, options) + own

    def write_set(
        self,
        batches: Iterable[Batch],
        chosen: Selection,
        context: FeedContext,
        options: SimbelOptions,
        path: Path,
    ) -> None:
        from reports.feeds.number_text import RowFormat

        rows, tables = [], {}
        for kind, variable, number in _listing(context, options):
            label = chosen.labels[chosen.variables.index(variable)]
            name = f"{label}_2" if variable in tables else label
            tables[variable] = path / _FOLDERS[kind] / f"{label}.csv"
            rows.append(f"{name};{label}.csv;{kind};{number}")
        rows.insert(-1, f"courbe_des_taux;{_CURVES};yield_curve;1")
        years = range(len(chosen.dates))
        curves = [path / _FOLDERS["yield_curve"] / _in_year(_CURVES, year) for year in years]
        headers = [list(map(str, years))] * len(tables)
        headers += [[f"{term:.6g}" for term in self.terms(options)]] * len(curves)
        formats = {
            n: RowFormat([["", *[";"] * (n - 1), "\n"]], options.digits, keys=0, mark=",")
            for n in set(map(len, headers))
        }
        with ExitStack() as stack:
            files = []
            for target, header in zip([*tables.values(), *curves], headers, strict=True):
                target.parent.mkdir(parents=True, exist_ok=True)
                files.append(stack.enter_context(target.open("wb")))
                files[-1].write((";".join(header) + "\n").encode())
            for _, block in chosen.blocks(batches):
                parts = [*block[: len(tables)], *block[len(tables) :].T]
                for file, part in zip(files, parts, strict=True):
                    file.write(formats[part.shape[1]](part))
        links = "".join(f"{row}\n" for row in ["nom;fichier;type;num_index", *rows])
        (path / _LINKS).write_bytes(links.encode())

    def recognises(self, path: Path) -> bool:
        return path.name == _LINKS or (path / _LINKS).is_file()

    def read(self, path: Path, options: SimbelOptions) -> FeedFile:
        from reports.feeds.feed_file import FeedFile
        from reports.feeds.spool import Spool

        links, naming = _links(path / _LINKS if path.is_dir() else path), self.naming(options)
        years = len(_header(links["deflateur"][0][1]))
        spool, seen = Spool(_LINKS, range(0, 12 * years, 12)), set()
        for kind, usual in (
            ("deflateur", DEFLATOR),
            ("Inflation", INFLATION_INDEX),
            ("Action", None),
            ("Immo", None),
        ):
            for name, file in links.get(kind, ()):
                meaning = naming.meaning(name)
                kinds = (usual.kind,) if usual else ("total_return", "price")
                known = meaning and meaning[0].kind in kinds
                if file not in seen:
                    assumed = usual or Variable(options.indices, name)
                    _fill(spool, name if known else assumed.name, file)
                seen.add(file)
        _add_curves(spool, links["yield_curve"][0][1])
        return FeedFile.of(_LINKS, spool.close(), spool.labels, naming, options.compounding)


def _links(path: Path) -> dict[str, list[tuple[str, Path]]]:
    """The name and the file of each listed table, by its type."""
    import pyarrow as pa

    from esg.scenarios.column_file import TextFile

    file, found = TextFile.open(path), dict[str, list[tuple[str, Path]]]()
    if len(file.header) < 3:
        raise InputError(f"{path}: it needs columns for the name, the file and the type; add them")
    for part in file.parts(dict.fromkeys(range(3), pa.string())):
        for row in zip(*(column.to_pylist() for column in part), strict=True):
            name, table, kind = map(str.strip, row)
            if not name + table + kind:
                continue
            if kind not in _FOLDERS:
                raise InputError(f'{path}: "{kind}" is not a type; {suggestion(kind, _FOLDERS)}')
            if re.search(r"[/\\:]", table):
                raise InputError(f'{path}: "{table}" is a path; give only the name of the file')
            found.setdefault(kind, []).append((name, path.parent / _FOLDERS[kind] / table))
    for kind in ("deflateur", "yield_curve"):
        if len(found.get(kind, ())) != 1:
            raise InputError(f"{path}: it needs exactly one row of type {kind}; correct it")
    return found


def _header(path: Path) -> list[str]:
    from esg.scenarios.column_file import ColumnFile

    return list(ColumnFile(path, r"\d").names)


def _numbered(path: Path) -> Iterator[tuple[Floats, Floats]]:
    from esg.scenarios.column_file import ColumnFile

    file, done = ColumnFile(path, r"\d"), 0
    for block in file.blocks(list(file.names)):
        yield done + np.arange(1.0, block.shape[1] + 1), block.T
        done += block.shape[1]


def _fill(spool: Spool, label: str, path: Path) -> None:
    if len(header := _header(path)) != len(spool.date_months):
        raise InputError(
            f"{path}: it has {len(header)} columns, and the others {len(spool.date_months)}; "
            "correct it"
        )
    for numbers, values in _numbered(path):
        spool.add(label, numbers, values)


def _maturities(path: Path) -> Sequence[int]:
    try:
        months = [in_months(parse_term(name.lstrip("X"))) or 0 for name in _header(path)]
    except ValueError:
        months = [0]
    if not all(months):
        raise InputError(f"{path}: its header must be maturities in years, as in 0.25; correct it")
    return months


def _add_curves(spool: Spool, today: Path) -> None:
    """A file has one year's maturities across, and a variable needs one maturity's years."""
    from reports.feeds.spool import Spool

    if _TODAY not in today.name:
        raise InputError(f"{_LINKS}: the curves' file must have {_TODAY} in its name; correct it")
    months, done = _maturities(today), 0
    by_year = Spool(today.parent.name, months)
    for year in range(len(spool.date_months)):
        path = today.with_name(_in_year(today.name, year))
        if _maturities(path) != months:
            raise InputError(f"{path}: its maturities differ from those of year 0; correct them")
        _fill(by_year, path.name, path)
    for block in by_year.close().blocks(by_year.labels):
        numbers = done + np.arange(1.0, block.shape[1] + 1)
        for term, values in zip(months, block.T, strict=True):
            spool.add(Variable("spot_rate", term=term / 12).name, numbers, values)
        done += len(numbers)
    by_year.discard()


FEED = SimbelFeed()
