"""Reads the manual, and follows its pages as a reader would."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from tests.helpers import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d+\.\d+")


class Block(NamedTuple):
    language: str
    code: str

    @property
    def file(self):
        """The name on its first line, if the reader is to save it."""
        named = re.match(r"# ([\w-]+\.\w+)\n", self.code)
        return named and named[1]

    @property
    def commands(self):
        lines = self.code.replace("\\\n", " ").splitlines() if self.language == "sh" else []
        parts = [shlex.split(part, comments=True) for line in lines for part in line.split("&&")]
        return [words for words in parts if words]

    def save(self, folder=Path()):
        (folder / self.file).write_text(self.code, encoding="utf-8")


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return FENCE.sub("", text_of(page))


def section(name, heading):
    """The text of docs/`name` under a heading of the second level."""
    return text_of(ROOT / "docs" / name).split(f"\n## {heading}\n")[1].split("\n## ")[0]


def blocks(text):
    return [Block(*found) for found in FENCE.findall(text)]


def was_printed(line, printed):
    """Word for word, but a decimal may be 5% off, as another machine fits a little differently."""
    pattern = r"(\d+\.\d+)".join(map(re.escape, NUMBER.split(line)))
    found = re.search(pattern, " ".join(printed.split()))
    return found is not None and all(
        abs(float(real) - float(shown)) <= 0.05 * float(shown)
        for real, shown in zip(found.groups(), NUMBER.findall(line), strict=True)
    )


def follow(steps, run, names):
    """Saves each file, runs each snippet in `names`, and gives each command to `run`.

    An `output` block must be among the lines that the command before it printed.
    """
    printed = ""
    for block in steps:
        if block.file:
            block.save()
        elif block.language == "python":
            exec(block.code, names)
        elif block.language == "output":
            for line in block.code.splitlines():
                assert was_printed(line, printed), f"{line}\nis not in\n{printed}"
        for words in block.commands:
            printed = run(words)


def run_esg_line(command, words):
    assert words[0] == "esg", words
    status, printed = command(*words[1:])
    assert status == 0, f"{shlex.join(words)}\n{printed}"
    return printed
