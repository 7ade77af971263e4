"""Columns of numbers in a Parquet or text file from anywhere, read in blocks."""

import csv as plain_csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.text import decoded

_START = 1 << 20  # bytes, enough for a header of thousands of long names
_CORE = re.compile(r"scenario|time|step|deflator|cash_index|(zc|factor)_\d+m?", re.IGNORECASE)


def first_lines(path: Path) -> tuple[str, list[str]]:
    """A text file's encoding, and the lines that it starts with."""
    with readable(path), path.open("rb") as file:
        start = file.read(_START)
        while start[-1:] > b"\x7f" and (more := file.read(2)):  # so as not to cut a character
            start += more
    text, encoding = decoded(path.name, start)
    return encoding, re.split(r"\r\n|\r|\n", text)


@contextmanager
def readable(path: Path, header: Sequence[str] = ()) -> Iterator[None]:
    """Turn a failure to read into a message."""
    try:
        yield
    except (pa.ArrowException, UnicodeError, plain_csv.Error) as error:
        if header and (cell := re.search(r"column #(\d+): Row #(\d+):.* value '(.*)'", str(error))):
            raise InputError(
                f'{path.name}, line {cell[2]}, column {header[int(cell[1])]}: "{cell[3]}" is not '
                "a number; correct it"
            ) from None
        raise InputError(
            f"{path.name}: it cannot be read as columns of numbers ({error}); correct it"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}; check the path") from None


@dataclass(frozen=True)
class TextFile:
    """How a delimited file was saved. `above` are the lines before its header."""

    path: Path
    encoding: str
    separator: str
    mark: str
    above: tuple[str, ...]
    header: tuple[str, ...]

    @classmethod
    def open(cls, path: Path, sign: str = r"\w") -> "TextFile":
        """The header is the first line with two or more names in which `sign`, a pattern, is
        found. Failing that, it is the first with two names and a word, or else the first line."""
        encoding, lines = first_lines(path)
        start = list(enumerate(lines[:50]))
        found = (n for one in (sign, r"\w") for n, line in start if _is_header(line, one))
        with readable(path):
            row = next(found, 0)
            separator, header = _split(lines[row])
            cells = [c for line in lines[row + 1 : row + 200] for c in _cells(line, separator)]
        # Between commas, a quoted 1,000 is more likely to be a thousand.
        decimal = r"0,\d+" if separator == "," else r"-?\d*,\d+([eE][-+]?\d+)?"
        comma = any(re.fullmatch(decimal, cell) for cell in cells)
        return cls(path, encoding, separator, "," if comma else ".", tuple(lines[:row]), header)

    def parts(
        self, types: Mapping[int, Any], is_remark: Callable[[str], bool] = lambda line: False
    ) -> Iterator[list[Any]]:
        """The columns at these positions, as Arrow arrays of these types, some rows at a time."""

        def misfit(row: Any) -> str:
            return "skip" if is_remark(row.text) or not row.text.strip(" \t,;|\x1a") else "error"

        wanted = {f"column {position + 1}": kind for position, kind in types.items()}
        reading = csv.ReadOptions(
            encoding=self.encoding,
            block_size=1 << 21,
            skip_rows=len(self.above) + 1,
            column_names=[f"column {n + 1}" for n in range(len(self.header))],
            use_threads=False,
        )
        parsing = csv.ParseOptions(delimiter=self.separator, invalid_row_handler=misfit)
        converting = csv.ConvertOptions(
            column_types=wanted,
            include_columns=list(wanted),
            decimal_point=self.mark,
            null_values=[*csv.ConvertOptions().null_values, "-"],
        )
        with (
            readable(self.path, self.header),
            csv.open_csv(self.path, reading, parsing, converting) as parts,
        ):
            for part in parts:
                yield part.columns


def _cells(line: str, separator: str) -> list[str]:
    rows = plain_csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(rows, [])]


def _split(line: str) -> tuple[str, tuple[str, ...]]:
    """A comma is the last choice, as it may be a decimal mark or part of a name."""
    bare = re.sub(r'"[^"]*"', "", line)
    separator = next((one for one in "\t;|" if one in bare), ",")
    return separator, tuple(_cells(line, separator))


def _is_header(line: str, sign: str) -> bool:
    names = [name for name in _split(line)[1] if name]
    return len(names) > 1 and any(re.search(sign, name, re.IGNORECASE) for name in names)


def as_floats(arrays: list[Any]) -> Floats:
    """(column, row), from Arrow arrays. An empty cell is NaN."""
    return floats([one.cast(pa.float64()).to_numpy(zero_copy_only=False) for one in arrays])


@dataclass(frozen=True)
class ColumnFile:
    """The file's size never sets the memory. `sign` finds a text file's header."""

    path: Path
    sign: str = "^scenario$"

    @cached_property
    def text(self) -> TextFile | None:
        with readable(self.path), self.path.open("rb") as file:
            parquet = file.read(4) == b"PAR1" or self.path.suffix.lower() == ".parquet"
        return None if parquet else TextFile.open(self.path, self.sign)

    @cached_property
    def names(self) -> dict[str, int]:
        """Each column's position, by its name."""
        with readable(self.path):
            spelt = self.text.header if self.text else pq.read_schema(self.path).names
        names: dict[str, int] = {}
        for position, name in enumerate(map(str.strip, spelt)):
            name = name.lower() if _CORE.fullmatch(name) else name
            if not name or name.startswith("__index_level_"):  # how pandas saves its index
                continue
            if names.setdefault(name, position) != position:
                raise InputError(f"{self.path.name}: the column {name} is there twice; keep one")
        return names

    def spelling(self, name: str) -> str:
        """The column of this name, in whichever case the file has it."""
        return next((own for own in self.names if own.lower() == name.lower()), name)

    def blocks(self, columns: list[str]) -> Iterator[Floats]:
        """(column, row). A row in which all these columns are empty is no row."""
        if missing := [name for name in columns if name not in self.names]:
            raise InputError(
                f"{self.path.name}: it has no {missing[0]} column; add it, or name the file's "
                "layout with --feed"
            )
        types = {self.names[name]: pa.float64() for name in columns}
        with readable(self.path):
            for part in self.text.parts(types) if self.text else self._row_groups(list(types)):
                block = as_floats(part)
                yield block[:, ~np.isnan(block).all(axis=0)] if part[0].null_count else block

    def _row_groups(self, positions: list[int]) -> Iterator[list[Any]]:
        with pq.ParquetFile(self.path) as file:
            wanted = [file.schema_arrow.names[position] for position in positions]
            for group in range(file.num_row_groups):
                for part in file.iter_batches(row_groups=[group], columns=wanted):
                    yield [part[name] for name in wanted]

    def whole(self, columns: list[str]) -> Floats:
        return np.hstack([np.empty((len(columns), 0)), *self.blocks(columns)])
