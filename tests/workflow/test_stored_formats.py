"""What users stored must open in every later release. Never regenerate `tests/fixtures/`."""

import json
import re
import shutil
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from pydantic_core import to_json

import esg
from calibration.optimiser import Optimiser
from esg.market import corrections, recipe
from esg.workflow.store import stored_settings
from esg.workflow.store.hashes import digest, file_hashes
from esg.workflow.store.indexes import ExportFile, PackFile, ValidationFile
from esg.workflow.store.stored_findings import StoredFinding, loaded_finding, stored_finding
from tests.helpers import QUICK, ROOT, rates_only, run_esg

FIXTURES = ROOT / "tests" / "fixtures"
FORMATS = sorted(FIXTURES.glob("format-*"))
FIRST = FIXTURES / "format-1"
RUNS = sorted(path.parent for path in FIXTURES.rglob("manifest.json"))


def relative(folder):
    return folder.relative_to(FIXTURES).as_posix()


def content_of(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_current_format_has_a_fixture(small_run):
    assert f"format-{small_run.manifest.format_version}" in [folder.name for folder in FORMATS]


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_book_runs_with_its_stored_runs_parameters(folder, tmp_path):
    run = esg.load(shutil.copytree(folder / "run", tmp_path / "run"))
    assert run.scenarios["equity_price"].shape == (32, 4) and run.calibration.rmse_bp < 1
    later = esg.run(
        folder / "book.xlsx", tmp_path / "later", QUICK | {"parameters_from": run.folder}
    )
    assert later.parameters == run.parameters
    assert esg.compare(run, later).summary["Data"] == "The same."


def holds(whole, part):
    """Every key and value of `part` is in `whole`."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], one) for key, one in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("folder", RUNS, ids=relative)
def test_a_stored_run_opens_whole_and_nothing_is_fitted(folder, monkeypatch):
    monkeypatch.delattr(Optimiser, "__call__")
    run, stored = esg.load(folder), content_of(folder / "manifest.json")
    del stored["seal"]
    assert holds(json.loads(to_json(run.manifest)), stored)
    assert run.calibration.rmse_bp == pytest.approx(
        run.findings["fit"].figures["rmse_bp"], abs=1e-6
    )
    assert {one.name: one.parameters() for one in run.calibration.assets} == stored[
        "asset_parameters"
    ]
    for finding, then in zip(run.findings, stored["findings"], strict=True):
        assert then["figures"].items() <= finding.figures.items()
        assert all(finding.figures[one.id] == one.value for one in finding.measured)


@pytest.mark.parametrize("folder", RUNS, ids=relative)
def test_a_stored_run_validates_exports_compares_and_reproduces(folder, tmp_path):
    run, before = esg.load(folder), file_hashes(folder)
    again = esg.reproduce(run)
    assert again.reproduced, (again.differences, again.files)
    assert esg.compare(run, FIRST / "pack" / "base", tmp_path / "moved").workbook.is_file()
    if run.manifest.kind == "run":
        exported = esg.export(run, "moodys", tmp_path / "feed").folder
        for path in (folder, exported):
            tested = esg.validate(path, out=tmp_path / "tested", overwrite=True).findings
            shared = {one.test for one in tested if one.verdict != "not run"}
            shared &= {one.test for one in run.findings if one.applies} - {"coverage"}
            assert {"curve", "deflator", "swaptions"} <= shared
            # A run tests more bonds than it writes, and its old reduction now gets a warning.
            for name in shared - {"bonds", "rate_correlations"}:
                assert tested[name].verdict == run.findings[name].verdict, name
    assert file_hashes(folder) == before


def test_format_1_gives_typed_figures_and_samples():
    findings = esg.load(FIRST / "run").findings
    seeds, pair = findings["seeds"], findings["correlations"].figures
    assert seeds.samples == tuple(seeds.figures[f"sample_{n}"] for n in range(1, 17))
    assert pair["correlation[rates,equity]"] == pair["rates and equity"]
    assert [(one.id, one.unit) for one in findings["curve"].measured] == [("error_bp", "bp")]


def test_a_stored_pack_resumes_with_every_set_kept(tmp_path):
    pack = esg.pack(FIRST / "small-book", shutil.copytree(FIRST / "pack", tmp_path / "pack"))
    assert pack.kept == ("base", "rates_up", "rates_down", "with_csv")
    assert content_of(pack.folder / "pack.json") == content_of(FIRST / "pack" / "pack.json")
    assert pack.to_frame()["Error of the change from base"]["rates_up"] > 0


def test_a_stored_export_and_validation_open_and_can_be_replaced(tmp_path):
    export = shutil.copytree(FIRST / "export", tmp_path / "export")
    out = shutil.copytree(FIRST / "validation", tmp_path / "validation")
    assert ValidationFile.read(out).model_dump(mode="json") == content_of(out / "validation.json")
    tested = esg.validate(export, FIRST / "published-book", out, overwrite=True)
    assert tested.findings["curve"].verdict == "pass" and not tested.ignored
    index = content_of(export / "export.json") | {"run": str(FIRST / "published-run")}
    (export / "export.json").write_text(json.dumps(index), encoding="utf-8")
    assert esg.validate(export, out=out, overwrite=True).findings["read_back"].verdict == "pass"


def test_a_new_run_loads_with_all_that_it_returned(small_run):
    loaded = esg.load(small_run.folder)
    assert loaded.manifest == small_run.manifest
    for ours, theirs in zip(loaded.findings, small_run.findings, strict=True):
        np.testing.assert_equal(plain(ours), plain(theirs))
    assert sum(len(finding.tables) for finding in loaded.findings) > 40


def plain(finding):
    tables = [
        vars(table) | {"columns": [(c.name, c.unit, list(c.values)) for c in table.columns]}
        for table in finding.tables
    ]
    return vars(finding) | {"tables": tables}


def test_a_table_keeps_its_gaps_its_text_and_what_is_not_finite():
    column = esg.Column("x", [1, 0.1, None, "nan", np.nan, -np.inf])
    finding = esg.Finding("t", "T", "S", "fail", "", tables=(esg.Table("T", (column,)),))
    stored = StoredFinding.model_validate_json(stored_finding(finding).model_dump_json())
    assert repr(loaded_finding(stored).tables[0]["x"].values) == repr(column.values)


# The keys of these are the user's, the model's or the test's, so no schema can list them.
OPEN = {
    "parameters", "asset_parameters", "start", "figures", "changed_tolerances", "versions", "files",
    "curve_recipe", "matrices", "tables", "sets",
}  # fmt: skip


def records(content, path=()):
    """The path to each object whose keys are fixed, and to the first of each list."""
    if isinstance(content, list):
        yield from (found for one in content[:1] for found in records(one, (*path, 0)))
    elif isinstance(content, dict):
        yield from [path] * (not OPEN & set(path[-1:]) and path[:1] != ("asset_parameters",))
        yield from (found for key, one in content.items() for found in records(one, (*path, key)))


def with_each_fault(source, target):
    """Writes each damaged copy in turn, and yields the key that an error must name."""
    content = content_of(source)
    for path in records(content):
        if (source.name, path) == ("export.json", ("settings",)):  # a plug-in's, perhaps
            continue
        record = reduce(getitem, path, content)
        whole = dict(record)
        faults = [(key, added) for key in whole for added in ([], [f"{key}x"])] + [("odd", ["odd"])]
        for key, added in faults:
            record.clear()
            record |= {name: value for name, value in whole.items() if name != key}
            record |= dict.fromkeys(added, whole.get(key))
            target.write_text(json.dumps(content), encoding="utf-8")
            yield key
        record.clear()
        record |= whole


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("format-1/published-run/manifest.json", esg.load),
        ("format-1/pack/with_csv/manifest.json", esg.load),
        pytest.param("format-2/run/manifest.json", esg.load, marks=pytest.mark.slow),
        ("format-1/export/export.json", ExportFile.read),
        ("format-1/validation/validation.json", ValidationFile.read),
        ("format-1/pack/pack.json", PackFile.read),
    ],
)
def test_every_renamed_missing_or_unknown_key_is_named(name, read, tmp_path):
    count, source = 0, FIXTURES / name
    for key in with_each_fault(source, tmp_path / source.name):
        with pytest.raises(esg.InputError, match=re.escape(key)):
            read(tmp_path)
        count += 1
    assert count > 15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "key", "arguments"),
    [
        ("run/manifest.json", "quotes", ("validate", "run")),
        ("pack/with_csv/manifest.json", "quotes", ("validate", "pack/with_csv/feeds/csv")),
        ("run/manifest.json", "mean_reversion", ("export", "run", "--feed", "csv")),
        ("run/manifest.json", "calendar[2]", ("reproduce", "run")),
        ("run/manifest.json", "level", ("validate", "run")),
        ("export/export.json", "cube", ("validate", "export")),
        ("pack/pack.json", "sets", ("pack", "small-book", "--out", "pack")),
        ("validation/validation.json", "files", ("validate", "run", "--out", "validation")),
    ],
)
def test_a_command_names_the_renamed_key(file, key, arguments, tmp_path):
    shutil.copytree(FIRST, tmp_path, dirs_exist_ok=True)
    text = (tmp_path / file).read_text(encoding="utf-8")
    (tmp_path / file).write_text(text.replace(f'"{key}":', f'"{key}_2":'), encoding="utf-8")
    if key == "level":  # only its model misses it, and a broken seal is refused before that
        content = content_of(tmp_path / file)
        del content["seal"]
        (tmp_path / file).write_text(json.dumps(content | {"seal": digest(content)}))
    done = run_esg(tmp_path, *arguments)
    assert done.returncode == 2 and re.search(rf"damaged .*{re.escape(key)}(?!_2)", done.stderr)


def test_a_newer_format_is_refused(tmp_path):
    content = content_of(FIRST / "run" / "manifest.json") | {"format_version": 99}
    (tmp_path / "manifest.json").write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(esg.InputError, match="its format is 99, which is newer"):
        esg.load(tmp_path)


def test_a_setting_that_an_old_run_lacks_takes_the_value_that_it_had_then(tmp_path, monkeypatch):
    content = content_of(FIRST / "run" / "manifest.json")
    del content["settings"]["sampling"], content["seal"]
    content["seal"] = digest(content)
    (tmp_path / "manifest.json").write_text(json.dumps(content), encoding="utf-8")
    monkeypatch.setitem(stored_settings.ADDED_SETTINGS, "sampling", stored_settings.Added("pseudo"))
    assert esg.load(tmp_path).job.settings.simulation.sampling == "pseudo"


@pytest.mark.parametrize("made", ["format-1/run", "format-1/published-run", "now"])
def test_a_run_keeps_its_curve_after_a_rule_is_corrected(made, command, tmp_path, monkeypatch):
    folder = FIXTURES / made
    if made == "now":
        black = {"shock": "up", "stress.hold": "black_vol", "stress.black_shift_pct": 2}
        folder = esg.run(rates_only(), tmp_path / "run", QUICK | black).folder
    run = esg.load(folder)
    before = esg.export(run, "csv", "before", {"feed.csv.terms": "1,40"}).folder

    def ten_bp_higher(*arguments):
        built = recipe.build_curve(*arguments)
        years = np.arange(1.0, 151)
        curve, basic = (
            esg.Curve.from_zero_rates(years, one.zero_rate(years) + 1e-3)
            for one in (built.curve, built.basic)
        )
        return replace(built, curve=curve, basic=basic)

    monkeypatch.setattr("esg.workflow.steps.job_curves.build_curve", ten_bp_higher)
    assert not esg.reproduce(run).reproduced
    rule = corrections.Correction("higher", "rates are 10 bp higher", lambda recipe: True)
    monkeypatch.setattr(corrections, "CORRECTIONS", [rule])
    tested = esg.validate(folder).findings
    assert [tested[test].summary for test in ("curve", "deflator", "fit")] == [
        run.findings[test].summary for test in ("curve", "deflator", "fit")
    ]
    after = esg.export(run, "csv", "after", {"feed.csv.terms": "1,40"}).folder
    assert file_hashes(after) == file_hashes(before)
    status, printed = command("reproduce", folder)
    assert status == 0 and "rates are 10 bp higher" in printed and "Scenarios: " in printed


@pytest.mark.parametrize("name", ["heston-run", "sv-lmm-run"])
def test_a_run_from_before_correlations_were_of_returns_keeps_its_scenarios(name):
    run = esg.load(FIRST / name)
    assert run.settings["correlations_of"] == "shocks"
    assert esg.reproduce(run).differences["scenarios"] < 1e-8
    assert run.job.fingerprint != run.manifest.fingerprint  # so a pack would redo it
