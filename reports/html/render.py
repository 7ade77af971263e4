"""A document as one HTML file, with its styles and its chart library inside."""

import re
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, Template

from esg.charts import is_drawn, spec_of
from esg.tables import Table
from reports.document import Document
from reports.html.outline import outline_of

_MARK = b'<meta name="generator" content="solvency-esg">'
# plotly.js starts some fifty kinds of chart, which is half the time that a page takes to open.
# This has it start them one by one, until it has those that we draw.
_EVERY_KIND = re.compile(rb"\.register\(\[((?:[\w$]+\(\),){20,}[\w$]+\(\))\]\)")
_OUR_KINDS = b""".register((() => {
  const wanted = new Set(["bar", "heatmap"]), started = [];
  for (const start of [%s]) if (wanted.size) wanted.delete(started[started.push(start()) - 1].name);
  return started;
})())"""
_SHORT = 48  # rows of a table that is shown without asking


def page_of(document: Document) -> bytes:
    numbers: dict[Table, int] = {}
    specs: dict[int, Any] = {}

    def number_of(table: Table) -> int:
        return numbers.setdefault(table, len(numbers))

    def chart_of(table: Table) -> dict[str, Any]:
        if (number := number_of(table)) not in specs:
            specs[number] = spec_of(table)
        return {"number": number, "height": specs[number]["layout"]["height"]}

    answers = outline_of(document)
    findings = [finding for answer in answers for finding in answer.findings]
    page = _template().render(
        document=document,
        answers=answers,
        anchors={finding: f"test-{i}" for i, finding in enumerate(findings)},
        number_of=number_of,
        chart_of=chart_of,
        is_drawn=is_drawn,
        specs=specs,
        short=_SHORT,
        style=_own("page.css"),
    )
    scripts = b"".join(b"<script>%s</script>\n" % script for script in _scripts())
    return page.encode("utf-8", "replace") + scripts + b"</body>\n</html>\n"


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK in file.read(1000)


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


@cache
def _template() -> Template:
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True}
    environment = Environment(autoescape=True, undefined=StrictUndefined, **options)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(_own("page.html"))


@cache
def _scripts() -> tuple[bytes, bytes]:
    """plotly's own copy of plotly.js is read without importing it, which would take longer."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    library = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    code = library.read_bytes()
    code = _EVERY_KIND.sub(lambda kinds: _OUR_KINDS % kinds[1].replace(b"()", b""), code, count=1)
    return code, _own("page.js").encode()
