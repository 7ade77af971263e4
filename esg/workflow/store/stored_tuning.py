"""`tuning.json`: the prices that a run was tuned to, and the coefficients of its moves."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from esg.numerics.arrays import floats
from esg.simulation.tuning.record import Moves, Prices, Tuning
from esg.workflow.store.manifest import TUNING, Manifest
from esg.workflow.store.schema import Record, StoredFile

Numbers = list[float]


class StoredPrices(Record):
    values: Numbers
    errors: Numbers
    chances: Numbers


class StoredMoves(Record):
    rounds: list[Numbers]
    before: Numbers
    after: Numbers
    largest: Numbers
    squares: Numbers
    farthest: float
    noise: float


class StoredTuning(Record):
    prices: list[StoredPrices]
    batches: list[list[StoredMoves]]


class TuningFile(StoredFile, StoredTuning):
    """The coefficients mean nothing without the targets, so a change to those is a new version."""

    file_name = TUNING
    version = 1

    currencies: dict[str, StoredTuning]


def write_tuning(tuning: Tuning, folder: Path) -> None:
    def plain(record: Prices | Moves) -> dict[str, object]:
        return {name: np.nan_to_num(values).tolist() for name, values in vars(record).items()}

    def part(own: Tuning) -> dict[str, object]:
        batches = [list(map(plain, batch)) for batch in own.batches]
        return {"prices": list(map(plain, own.prices)), "batches": batches}

    others = {code: part(own) for code, own in tuning.currencies.items()}
    content = {"format_version": TuningFile.version, **part(tuning), "currencies": others}
    (folder / TUNING).write_bytes(TuningFile.model_validate(content).model_dump_json().encode())


def read_tuning(manifest: Manifest, folder: Path) -> Tuning:
    manifest.whole_file(folder, TUNING)
    stored = TuningFile.read(folder)

    def moves(one: StoredMoves) -> Moves:
        rounds = floats(one.rounds).reshape(len(one.rounds), len(one.before))
        others = one.before, one.after, one.largest, one.squares
        before, after, largest, squares = map(floats, others)
        return Moves(rounds, before, after, largest, squares, one.farthest, one.noise)

    def part(own: StoredTuning) -> Tuning:
        prices = (Prices(floats(p.values), floats(p.errors), floats(p.chances)) for p in own.prices)
        return Tuning(tuple(prices), tuple(tuple(map(moves, batch)) for batch in own.batches))

    return replace(part(stored), currencies={c: part(one) for c, one in stored.currencies.items()})
