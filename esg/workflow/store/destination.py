"""Output is written beside its destination, and renamed into place when it is whole."""

import os
import re
import shutil
import stat
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from esg.errors import InputError
from esg.workflow.store.disk import cure_for, is_link, locked, remove, rename, writing
from esg.workflow.store.schema import StoredFile, damaged, read_json
from esg.workflow.store.swap import Owned, Swap

_WINDOWS = sys.platform == "win32"
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]| $|^(con|prn|aux|nul|com[1-9]|lpt[1-9])(\.|$)', re.IGNORECASE
)


def listed_in(index: type[StoredFile]) -> Owned:
    """For outputs that list their files in this index. To be replaced, they need no other key."""

    def owned(folder: Path) -> Collection[str] | None:
        if not index.is_in(folder):
            return None
        path = folder / index.file_name
        content = read_json(path)
        if not isinstance(content.get("files"), dict):
            raise damaged(path, ["files is missing"])
        return {index.file_name, *content["files"]}

    return owned


def check_name(path: Path) -> None:
    """Windows takes some names for a device or a hidden stream, and its drives come and go."""
    if not _WINDOWS:
        return
    spelt = PureWindowsPath(path)
    if '"' in str(spelt):  # what the program is given for "year end\"
        raise InputError(f"{path}: a name cannot hold a quote; drop any \\ before the closing one")
    for name in spelt.parts[bool(spelt.anchor) :]:
        if _NOT_ON_WINDOWS.search(name):
            raise InputError(f'{path}: Windows does not allow the name "{name}"; choose another')
    with writing(path):
        if spelt.drive and not Path(spelt.anchor).exists():
            raise InputError(f"{path}: {spelt.drive} cannot be reached; connect it, or correct it")


def check_destination(
    folder: Path, owned: Owned, noun: str, *, overwrite: bool, inputs: Collection[Path] = ()
) -> None:
    """All that can be known before the work starts. `inputs` are the files that it reads."""
    check_name(folder)
    if Path.cwd().resolve().is_relative_to(folder.resolve()):  # a mapped drive has two names
        raise InputError(f"{folder}: the working folder cannot be replaced; choose another --out")
    with writing(folder):
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            return
    if (names := owned(folder)) is None:
        raise InputError(
            f"{folder}: it exists and is not {noun}, so it stays; choose another --out"
        )
    ours = [folder / name for name in sorted(names)]
    refuse_inputs(ours, inputs)
    if not overwrite:
        raise InputError(
            f"{folder}: it already holds {noun}; add --overwrite, or choose another --out"
        )
    refuse_open_workbooks(folder)
    for path in dict.fromkeys([*(one.parent for one in ours), *ours]):
        if not is_link(path) or path == folder:
            check_replaceable(path)


def refuse_inputs(outputs: Iterable[Path], inputs: Collection[Path]) -> None:
    """Under any name: by a link, or in other capitals."""
    present = [one for one in inputs if one.exists()]
    for path in outputs:
        if path.exists() and any(map(path.samefile, present)):
            raise InputError(f"{path}: it is an input of this command; choose another --out")


def check_replaceable(path: Path) -> None:
    refuse_if_open(path)
    with writing(path):
        if not path.exists():
            return
        if not os.access(path, os.W_OK) or not (
            path.is_dir() or path.stat().st_mode & stat.S_IWUSR
        ):
            raise InputError(f"{path}: it is read-only; make it writable, or choose another --out")
        if path.is_file():
            path.open("r+b").close()  # Windows refuses this while another program holds it


def refuse_open_workbooks(folder: Path) -> None:
    for path in folder.rglob("*.xlsx"):
        refuse_if_open(path)


def refuse_if_open(path: Path) -> None:
    for marker in (f"~${path.name}", f".~lock.{path.name}#"):  # Excel's, and LibreOffice's
        if path.exists() and (path.parent / marker).exists():
            raise InputError(f"{path}: it is open in Excel; close it, or delete a stale {marker}")


def check_space(folder: Path, needed: float) -> None:
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{folder}: this needs about {_size(needed)} of disk, and {_size(free)} is free; "
            "free some, or lower scenarios, horizon or zc_terms"
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.2f} MB"


@contextmanager
def staged_folder(
    folder: Path, owned: Owned, noun: str, *, overwrite: bool, inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """Yields an empty folder to fill. All that a user added to the earlier output is kept."""
    check_name(folder)
    swap = Swap(folder.resolve(), owned)
    with writing(folder), locked(swap.folder):
        swap.recover()
        check_destination(folder, owned, noun, overwrite=overwrite, inputs=inputs)
        swap.new.mkdir()
        try:
            yield swap.new
        except BaseException:
            remove(swap.new)
            raise
        try:
            check_destination(folder, owned, noun, overwrite=overwrite)  # hours may have passed
            refuse_inputs((folder / name for name in owned(swap.new) or ()), inputs)
            swap.place()
        except OSError as error:
            raise InputError(f"{_not_placed(folder, error)} {swap.give_up()}") from None
        except InputError as error:
            if not swap.new.exists():
                raise
            raise InputError(f"{str(error).rstrip('.')}. {swap.give_up()}") from None


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    check_name(path)
    target = path.resolve()
    partial = target.with_name(f".{os.getpid()}.partial.{target.name}")
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        check_replaceable(path)
        try:
            yield partial
        except BaseException:
            partial.unlink(missing_ok=True)
            raise
    try:
        rename(partial, target)
    except OSError as error:
        raise InputError(
            f"{_not_placed(path, error)} The new file is whole, as {partial}."
        ) from None


def _not_placed(path: Path, error: OSError) -> str:
    return f"{path}: the output cannot be renamed to it ({error.strerror}); {cure_for(error)}."
