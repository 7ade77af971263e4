"""A faulty book, the errors that it meets, and what a user does who follows each to the letter."""

import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field

import pytest

import esg
from tests.inputs.small_market import assert_right, checked


@dataclass
class Cure:
    message: str
    settings: dict = field(default_factory=dict)
    retyped: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)


def setting(message, **settings):
    """None removes a setting."""
    return Cure(message, settings=settings)


def retype(message, *pairs):
    """Each text is followed by the one that replaces it."""
    return Cure(message, retyped=dict(zip(pairs[::2], pairs[1::2], strict=True)))


def give(message, **tables):
    return Cure(message, tables=tables)


@dataclass
class Case:
    tables: dict
    cures: tuple
    settings: dict
    check: Callable

    def __str__(self):
        return re.sub(r"\W+", " ", self.cures[0].message)[:50]

    def follow(self, folder):
        """Checks the numbers at the end, and returns the lines of source that raised."""
        tables, settings, lines = dict(self.tables), dict(self.settings), set()
        for cure in self.cures:
            with pytest.raises(esg.InputError, match=cure.message) as refused:
                checked(folder, tables, settings)
            for error in filter(None, (refused.value, refused.value.__context__)):
                lines |= {(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)}
            for name in cure.settings:
                assert name in settings or name in str(refused.value)
            for old, new in cure.retyped.items():
                (name,) = [n for n, text in tables.items() if isinstance(text, str) and old in text]
                tables[name] = tables[name].replace(old, new)
            tables, settings = tables | cure.tables, settings | cure.settings
        self.check(checked(folder, tables, settings))
        return lines


def case(*cures, settings=None, check=assert_right, **tables):
    return Case(tables, cures, settings or {}, check)
