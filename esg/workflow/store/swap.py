"""Putting a finished folder in place of an earlier one, so that no failure loses either."""

import os
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from esg.errors import InputError
from esg.workflow.store.disk import free_name, is_link, note, remove, rename

Owned = Callable[[Path], Collection[str] | None]
"""The files of an earlier output in a folder, or None if the folder is not such an output."""


@dataclass(frozen=True)
class Swap:
    """`new` is filled, `folder` becomes `old`, and `new` becomes `folder`.

    What a stopped writer left is shown beside `folder`, or in the folder `aside`.
    """

    folder: Path
    owned: Owned
    aside: Path | None = None

    @property
    def new(self) -> Path:
        return self.folder.with_name(f".{self.folder.name}.partial")

    @property
    def old(self) -> Path:
        return self.folder.with_name(f".{self.folder.name}.replaced")

    def resume(self) -> None:
        """As `recover`, but a whole output that replaces nothing is put in its place."""
        if not self.folder.exists() and not self.old.exists() and self.owned(self.new) is not None:
            rename(self.new, self.folder)
        self.recover()

    def recover(self) -> None:
        """From an earlier writer that was stopped. Only what it had not finished is deleted."""
        if self.old.exists() and not self.folder.exists():
            rename(self.old, self.folder)
        if self.new.exists() and self.owned(self.new) is None:
            remove(self.new)
        for leftover, mark in ((self.old, "old"), (self.new, "new")):
            if not leftover.exists():
                continue
            if (kept := self._in_sight(leftover, mark)) == leftover:
                raise InputError(
                    f"{leftover}: an earlier command left it, and it is in the way; close what "
                    "uses it, then move or delete it"
                )
            note(f"{kept} was left by an earlier command. Delete it when you like.")

    def place(self) -> None:
        ours = self.owned(self.folder) or ()
        if self.folder.exists():
            rename(self.folder, self.old)
        rename(self.new, self.folder)
        if not self.old.exists():
            return
        try:
            _carry_over(self.old, self.folder, ours)
        except OSError as error:
            raise InputError(
                f"{self.folder}: it is written, but a file of yours cannot be moved into it "
                f"({error.strerror}); take your files from {self._in_sight(self.old, 'old')}"
            ) from None
        remove(self.old)
        if self.old.exists():
            kept = self._in_sight(self.old, "old")
            note(f"{kept} is what cannot be deleted of the earlier output. Delete it later.")

    def give_up(self) -> str:
        """Put the earlier output back, and say where each is."""
        if self.old.exists():
            with suppress(OSError):
                rename(self.old, self.folder)
        earlier = self._in_sight(self.old, "old") if self.old.exists() else self.folder
        kept = f"The new output is whole, in {self._in_sight(self.new, 'new')}"
        return kept + f", and the earlier one is in {earlier}" * earlier.exists() + "."

    def _in_sight(self, hidden: Path, mark: str) -> Path:
        """Under a name that no command deletes or needs, if it can be renamed."""
        place = self.aside or self.folder.parent
        with suppress(OSError):
            place.mkdir(exist_ok=True)
            rename(hidden, target := free_name(place / self.folder.name, mark))
            return target
        return hidden


def _carry_over(old: Path, new: Path, ours: Collection[str]) -> None:
    """Move all that is not ours. Links and folders move as they are, and are never followed."""
    our_folders = {str(parent) for name in ours for parent in PurePosixPath(name).parents}

    def is_folder(path: Path) -> bool:
        return path.is_dir() and not is_link(path)

    def carry(folder: Path) -> None:
        for path in sorted(folder.iterdir(), key=is_displaced):  # so that no new name takes one
            name = path.relative_to(old).as_posix()
            target = new / name
            if is_folder(path) and (name in our_folders or is_folder(target)):
                carry(path)
            elif name not in ours or is_link(path) or path.is_dir():
                target.parent.mkdir(parents=True, exist_ok=True)
                if is_displaced(path):
                    target = free_name(target, "yours", path.suffix)
                rename(path, target)
                if target.name != path.name:
                    note(f"The output uses the name {name}, so yours is now {target}.")

    def is_displaced(path: Path) -> bool:
        """A link in place of an earlier feed must not pass for the new one's."""
        name = path.relative_to(old).as_posix()
        return name in ours or name in our_folders or os.path.lexists(new / name)

    carry(old)
