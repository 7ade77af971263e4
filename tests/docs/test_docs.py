"""The manual's commands and snippets run, and its links lead somewhere."""

import importlib
import re
import runpy
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import openpyxl
import pytest

from tests.docs.manual import (
    PAGES,
    README,
    blocks,
    follow,
    prose_of,
    run_esg_line,
    section,
    text_of,
    was_printed,
)
from tests.helpers import ROOT, shared

CI = text_of(ROOT / ".ci" / "run")
PROGRAM = re.compile(
    r"(esg|python3?|py|pip|pytest|dask|bash|sh|git|cd|cp|mv|rm|mkdir|source|export|ruff|mypy) "
)
EIOPA_FILE = "EIOPA_RFR_20251231_Term_Structures.xlsx"
SCHEDULER = "tcp://SCHEDULER:8786"
# tests/plugins/test_guide.py and tests/reports/test_projection.py follow these, and check more.
FOLLOWED_APART = [
    *blocks(section("python.md", "A model of your own")),
    *blocks(section("feeds.md", "A worked example")),
]
INSTALLS = [  # .ci/run gives the last two, and tests/workflow/test_package.py installs a wheel
    ["python", "-m", "pip", "install", "."],
    ["python", "-m", "pip", "install", ".[test]"],
    ["python", "-m", "pytest", "-n", "auto"],
]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def steps_of(page):
    return [block for block in blocks(text_of(page)) if block not in FOLLOWED_APART]


def inline_commands(text):
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text)]
    return [span for span in spans if PROGRAM.match(span)]


def inline(*start):
    """The commands in the manual's sentences and tables that start with these words."""
    lines = {line for page in PAGES for line in inline_commands(prose_of(page))}
    return sorted(line for line in lines if line.startswith(" ".join(start)))


def unrun(text):
    """The commands in this text that no test runs."""
    run = {w[1] for page in PAGES for b in steps_of(page) for w in b.commands if w[0] == "esg"}
    named = {f"esg {name}" for name in run}
    tested_below = {"esg --help", "python docs/make_settings.py", "bash .ci/run"}
    missed = [
        line
        for line in inline_commands(re.sub(r"(?ms)^```.*?^```", "", text))
        if line not in named | tested_below
        and not line.startswith(("python -m benchmarks", "python -m pytest"))
    ]
    missed += re.findall(r"(?m)^(?: +```|~~~).*", text)  # fences that `blocks` does not see
    for block in blocks(text):
        if block.language == "sh" and block not in FOLLOWED_APART:
            others = [w for w in block.commands if w[0] not in ("esg", "dask")]
            missed += [shlex.join(words) for words in others if words not in INSTALLS]
        elif block.language in ("text", "output"):
            lines = [line.lstrip("$> ") for line in block.code.splitlines()]
            missed += [line for line in lines if re.match(r"(esg|python|pip|dask) ", line)]
            missed += [line for line in block.code.splitlines() if line.startswith("$")]
        elif block.language not in ("sh", "python") and not block.file:
            missed.append(block.code)
    return missed


def test_the_settings_page_is_current():
    maker = runpy.run_path(str(ROOT / "docs" / "make_settings.py"))
    assert text_of(maker["PAGE"]) == maker["page"](), "run python docs/make_settings.py"


def test_the_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = text_of(README)
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    (line,) = [line for line in readme.splitlines() if "-m pytest" in line and "install" in line]
    assert line in CI


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose_of(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose_of(file), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@every_page
def test_no_command_is_left_unrun(page):
    assert unrun(text_of(page)) == [], "put it in an sh block, in a form that runs"


@pytest.mark.parametrize(
    "text",
    [
        "Give `esg run book.xlsx\n--out base`.",
        "Give `esg rerun`.",
        "It needs `pip install lifelib`.",
        "```text\nesg run\n```",
        "```bash\nesg run\n```",
        "```\nesg run\n```",
        "- Give:\n  ```sh\n  esg run\n  ```",
        "```sh\nesg run && cp a b\n```",
    ],
)
def test_a_command_that_nothing_runs_is_noticed(text):
    assert unrun(text)


def test_a_stale_output_is_noticed():
    assert was_printed("36 tests, RMSE 0.23 bp.", "Fit: 36 tests,\nRMSE 0.231 bp.")
    assert not was_printed("36 tests, RMSE 0.23 bp.", "37 tests, RMSE 0.23 bp.")
    assert not was_printed("36 tests, RMSE 0.23 bp.", "36 tests, RMSE 0.26 bp.")


def test_the_manual_runs_every_command_that_the_help_lists(command):
    from typer.main import get_command

    from esg.workflow.cli import app

    run = {w[1] for page in PAGES for b in steps_of(page) for w in b.commands if w[0] == "esg"}
    assert command("--help")[0] == 0
    assert set(get_command(app).commands) == run


@pytest.mark.parametrize("line", inline("python -m benchmarks"))
def test_a_benchmark_imports_and_has_the_studies_that_are_named(line):
    """To run one takes many minutes."""
    name, *arguments = line.split()[2:]
    module = importlib.import_module(name if "." in name else f"{name}.__main__")
    source = text_of(Path(module.__file__))
    assert '__name__ == "__main__"' in source
    assert [word for word in arguments if word.isalpha() and word.islower()] == [
        word for word in arguments if f"def {word}(" in source
    ]


@pytest.mark.parametrize("line", inline("python -m pytest"))
def test_a_pytest_command_names_tests_that_exist(line):
    """.ci/run runs them all, except those that are marked `study`."""
    words = shlex.split(line)[3:]
    paths = [ROOT / word for word in words if word.startswith("tests/")] or [ROOT / "tests"]
    marker = words[words.index("-m") + 1] if "-m" in words else ""
    assert marker in ("", "slow", "study", "not study") or f"-m '{marker}'" in CI
    for path in paths:
        code = "".join(map(text_of, path.rglob("test_*.py") if path.is_dir() else [path]))
        assert "def test_" in code
        assert marker not in ("slow", "study") or re.search(rf"mark\.({marker}|sample)", code)


def enter_settings(page):
    """Changes the book's settings as the page's table of them says, if it has one."""
    rows = re.findall(r"(?m)^\| `(\w+)` \| (?:Blank|`(\S+\.xlsx)`) \|", text_of(page))
    book = openpyxl.load_workbook("book.xlsx")
    cells = {name.value: value for name, value, *_ in book["settings"].iter_rows()}
    for name, value in rows:
        cells[name].value = value or None
    book.save("book.xlsx")


class Reader:
    """Gives a page's commands. Dask's start in the background, on loopback and a free port."""

    def __init__(self, page, command, stack):
        self.page, self.command, self.stack, self.cluster = page, command, stack, None

    def __call__(self, words):
        if words in INSTALLS:
            return ""
        if self.cluster:
            words = [self.cluster.address if word == SCHEDULER else word for word in words]
        if words[0] == "dask":
            return self.start(words)
        printed = run_esg_line(self.command, words)
        if self.page.name == "year-end.md" and words[1] == "init":
            enter_settings(self.page)
        return printed

    def start(self, words):
        from tests.workflow.test_cluster import LOCAL, Cluster, wait_until

        if words == ["dask", "scheduler"]:
            self.cluster = Cluster(self.stack, Path.cwd())
        else:
            worker = self.cluster.start(*words, *LOCAL)
            self.stack.callback(worker.wait, 60)
            self.stack.callback(worker.terminate)  # so that it stops the processes that it started
            wait_until(lambda: "Registered to" in worker.printed(), worker)
        return ""


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if steps_of(page)], ids=lambda page: page.name
)
def test_commands_and_snippets_run_in_order(page, command):
    """In a folder that holds the example as book.xlsx, and EIOPA's file if the page names it."""
    steps = steps_of(page)
    if not any(["esg", "init", "book.xlsx"] in block.commands for block in steps):
        assert command("init", "book.xlsx")[0] == 0
    if EIOPA_FILE in text_of(page):
        shutil.copyfile(shared("eiopa", EIOPA_FILE), EIOPA_FILE)
    with ExitStack() as stack:
        follow(steps, Reader(page, command, stack), {})
