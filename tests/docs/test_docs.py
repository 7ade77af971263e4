"""The manual's commands and snippets run, and its links lead somewhere."""

import re
import runpy
import shlex

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_the_settings_page_is_current():
    maker = runpy.run_path(str(ROOT / "docs" / "make_settings.py"))
    assert text_of(maker["PAGE"]) == maker["page"](), "run python docs/make_settings.py"


def test_the_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = text_of(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    (line,) = [line for line in readme.splitlines() if "-m pytest" in line and "install" in line]
    assert line in text_of(ROOT / ".ci" / "run")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(file), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name
)
def test_commands_and_snippets_run_in_order(page, command):
    """In a folder that holds the example as book.xlsx. Only `esg` commands are run."""
    if "esg init book.xlsx" not in "".join(code for _, code in BLOCK.findall(text_of(page))):
        assert command("init", "book.xlsx")[0] == 0
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] == ["esg"]:
                status, printed = command(*words[1:])
                assert status == 0, f"{line}\n{printed}"
