"""Limits on input files, well above real use. Each is checked before the work that it guards."""

import zipfile

from esg.errors import InputError

FILE_BYTES = 100_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 200_000
CELLS = 5_000_000


class TooLong(InputError):
    """A table has too many rows or cells."""


def check_file_size(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name}: it is {size / 1e6:,.0f} MB, and the limit is {FILE_BYTES / 1e6:.0f} MB; "
            "keep only the input tables in it"
        )


def check_unpacked_size(name: str, archive: zipfile.ZipFile) -> None:
    if (size := sum(member.file_size for member in archive.infolist())) > UNPACKED_BYTES:
        raise InputError(
            f"{name}: it unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{UNPACKED_BYTES / 1e6:.0f} MB; keep only the input tables in it"
        )


def check_extent(name: str, rows: int, cells: int = 0) -> None:
    if rows > ROWS or cells > CELLS:
        raise TooLong(
            f"{name}: it is past the limit of {ROWS:,} rows or {CELLS:,} cells; delete the rest"
        )
