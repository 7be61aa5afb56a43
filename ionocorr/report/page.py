"""One HTML page that needs no other file, no network and no script. All text given to it stays text."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import starmap

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { margin: 0; background: #fff; color: #1d2733; font: 16px/1.5 system-ui, sans-serif; }
header, main { max-width: 1080px; margin: 0 auto; padding: 0 20px; overflow-wrap: anywhere; }
main { padding-bottom: 48px; }
h1 { margin: 32px 0 4px; font-size: 28px; }
h2 { margin: 40px 0 8px; padding-top: 12px; border-top: 1px solid #d8dee5; font-size: 20px; }
p { max-width: 52em; margin: 8px 0; color: #46525f; }
nav { display: flex; flex-wrap: wrap; gap: 2px 20px; margin-top: 16px; }
a { color: #0b62a4; text-decoration: none; }
dl { display: flex; flex-wrap: wrap; gap: 12px; margin: 16px 0 0; }
dl div { flex: 1 1 150px; padding: 10px 14px; border-radius: 6px; background: #f1f4f7; }
dt { color: #46525f; font-size: 13px; }
dd { margin: 0; font-size: 20px; font-weight: 600; }
figure, .table { margin: 12px 0; overflow-x: auto; }
img { display: block; width: 100%; min-width: 720px; }
.halves { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 380px), 1fr)); }
.halves { column-gap: 16px; }
.halves img { min-width: 0; }
.tall-first figure:first-child { grid-row: span 2; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 3px 12px; border-bottom: 1px solid #e6eaee; text-align: right; }
td + td { white-space: nowrap; }
th { border-color: #8995a1; }
th:first-child, td:first-child { text-align: left; }
summary { color: #0b62a4; cursor: pointer; }
pre { padding: 12px; border-radius: 6px; background: #f1f4f7; font-size: 13px; white-space: pre-wrap; }
@media (max-width: 480px) { dl div { flex-basis: 120px; } dd { font-size: 17px; } th, td { padding: 3px 5px; } }
@media print { nav { display: none; } figure, table { break-inside: avoid; } h2 { break-after: avoid; } }
"""
_ROWS_SHOWN = 16  # a longer table starts folded


def plain(text: str) -> str:
    """`text` with a visible mark for each character that HTML or XML cannot hold."""
    return "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in text)


def _text(text: str) -> str:
    return escape(plain(text))


class Page:
    """Built from top to bottom."""

    def __init__(self, title: str, subtitle: str, headlines: Iterable[tuple[str, str]]) -> None:
        tiles = "".join(f"<div><dt>{_text(label)}</dt><dd>{_text(value)}</dd></div>" for label, value in headlines)
        self._title = _text(title)
        self._head = f"<h1>{self._title}</h1><p>{_text(subtitle)}</p><dl>{tiles}</dl>"
        self._links: list[str] = []
        self._parts: list[str] = []

    def section(self, title: str, explanation: str = "") -> None:
        name = f"s{len(self._links) + 1}"
        self._links.append(f'<a href="#{name}">{_text(title)}</a>')
        self._parts.append(f'<h2 id="{name}">{_text(title)}</h2>')
        if explanation:
            self.paragraph(explanation)

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{_text(text)}</p>")

    def preformatted(self, text: str) -> None:
        self._parts.append(f"<pre>{_text(text)}</pre>")

    def picture(self, svg: bytes, description: str) -> None:
        self._parts.append(_figure(description, svg))

    def half_pictures(self, svgs: Mapping[str, bytes], tall_first: bool = False) -> None:
        """By description. They stand in pairs, or on a narrow screen one above the other.

        With `tall_first`, the first stands beside the next two.
        """
        figures = "\n".join(starmap(_figure, svgs.items()))
        self._parts.append(f'<div class="{"halves tall-first" if tall_first else "halves"}">{figures}</div>')

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        table = '<div class="table"><table>' + "\n".join(lines) + "</table></div>"
        if len(rows) > _ROWS_SHOWN:
            table = f"<details><summary>The table, {len(rows):,} rows</summary>{table}</details>"
        self._parts.append(table)

    def to_bytes(self) -> bytes:
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<header>{self._head}<nav>{''.join(self._links)}</nav></header>\n<main>",
            *self._parts,
            "</main>\n</body>\n</html>\n",
        ]
        return "\n".join(lines).encode()


def _figure(description: str, svg: bytes) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return f'<figure><img alt="{_text(description)}" src="{source}"></figure>'


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def cell(value: float | None, form: str = ".2f") -> str:
    """A figure for a table; a dash for None and NaN."""
    return "\u2013" if value is None or math.isnan(value) else format(value, form).replace("-", "\u2212")
