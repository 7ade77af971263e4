"""How a result shows itself in a notebook, or at a prompt: a few lines and a short table."""

from collections.abc import Sequence
from html import escape
from typing import Protocol

_MOST_ROWS, _WIDEST = 30, 90


class Rows(Protocol):
    @property
    def heads(self) -> Sequence[str]: ...

    @property
    def are_text(self) -> list[bool]: ...

    def shown_rows(self) -> Sequence[Sequence[str]]: ...


class Displayed:
    def _in_short(self) -> tuple[Sequence[str], Rows | None]:
        raise NotImplementedError

    def _lines_and_rows(self) -> tuple[list[str], list[Sequence[str]], list[bool]]:
        lines, table = self._in_short()
        if table is None or not (rows := table.shown_rows()):
            return list(lines), [], []
        cut = [f"The first {_MOST_ROWS} of {len(rows)} rows:"] * (len(rows) > _MOST_ROWS)
        return [*lines, *cut], [table.heads, *rows[:_MOST_ROWS]], table.are_text

    def __repr__(self) -> str:
        lines, rows, texts = self._lines_and_rows()
        rows = [[c if len(c) <= _WIDEST else f"{c[: _WIDEST - 3]}..." for c in r] for r in rows]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        for row in rows:
            cells = zip(row, widths, texts, strict=True)
            lines.append("  ".join(f"{c:{'<' if text else '>'}{n}}" for c, n, text in cells))
        return "\n".join(line.rstrip() for line in lines)

    def _repr_html_(self) -> str:
        lines, rows, texts = self._lines_and_rows()

        def marked(row: Sequence[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{"left" if text else "right"}">{escape(cell)}</{tag}>'
                for cell, text in zip(row, texts, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "".join(marked(row, "td" if i else "th") for i, row in enumerate(rows))
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
        return f'<div class="tex2jax_ignore">{paragraphs}<table>{body}</table></div>'
