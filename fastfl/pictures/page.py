"""One HTML file with all that it needs inside. Users' text is only ever text in it."""

import json
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from bokeh.embed import json_item
from bokeh.resources import Resources

from fastfl.reading.text import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: white; max-width: 1080px;
       margin: 0 auto; padding: 16px 20px 40px }
h1 { font-size: 21px; line-height: 1.35; font-weight: 600; margin: 8px 0 }
h2 { font-size: 17px; margin: 30px 0 8px }
p { margin: 6px 0 }
li, h1, td { overflow-wrap: anywhere }
.quiet { color: #5b6672; font-size: 13px }
.map { position: relative; margin-top: 12px }
#scale { position: absolute; left: 18px; bottom: 66px; border: solid #1c2530; border-width: 0 1px 2px;
         background: #fffc; font-size: 12px; text-align: center; white-space: nowrap; pointer-events: none }
.rows { max-height: 440px; overflow: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: 4px 10px; text-align: right; border-bottom: 1px solid #e3e7eb }
th { position: sticky; top: 0; background: #f3f5f7 }
th:first-child, td:first-child { text-align: left }
i { display: inline-block; width: 11px; height: 11px; margin-right: 8px; border-radius: 2px }
@media print { .rows { max-height: none } }
"""
# The browser itself then refuses to fetch anything, but for any tiles that are added at the end.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_START = """
for (const item of JSON.parse(document.getElementById("figures").textContent)) Bokeh.embed.embed_item(item);
"""


def _text(words: object) -> str:
    return escape(printable(words))


class Page:
    """Parts are added from the top down."""

    def __init__(self, headline: str, tiles: str | None) -> None:
        self._title = _text(headline)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._figures: list[Any] = []
        host = re.match(r"https?://[\w.:-]+", tiles or "")
        self._policy = f"{_POLICY} {host[0]}" if host else _POLICY

    def heading(self, words: str) -> None:
        """Begin a section."""
        self._parts.append(f"<h2>{_text(words)}</h2>")

    def paragraph(self, words: str, quiet: bool = False) -> None:
        """In small print if `quiet`."""
        self._parts.append(f'<p class="{"quiet" * quiet}">{_text(words)}</p>')

    def items(self, lines: Iterable[str]) -> None:
        """A list."""
        self._parts.append(f"<ul>{''.join(f'<li>{_text(line)}</li>' for line in lines)}</ul>")

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], colours: Sequence[str] = ()
    ) -> None:
        """Each row may begin with a patch of colour."""
        lines = ["<tr>" + "".join(f"<th>{_text(name)}</th>" for name in header) + "</tr>"]
        for at, row in enumerate(rows):
            patch = f'<i style="background:{colours[at]}"></i>' if len(colours) else ""
            lines.append(f"<tr><td>{patch}{'</td><td>'.join(map(_text, row))}</td></tr>")
        self._parts.append(f'<div class="rows"><table>{"".join(lines)}</table></div>')

    def figure(self, plot: Any, has_scale: bool = False) -> None:
        """A Bokeh figure, in an element that has its name."""
        self._figures.append(json_item(plot, plot.name))
        place = f'<div id="{plot.name}"></div>'
        self._parts.append(
            f'<div class="map">{place}<div id="scale"></div></div>' if has_scale else place
        )

    def html(self) -> str:
        """The whole file."""
        library = Resources(
            "inline", components=["bokeh", "bokeh-gl"], log_level="warn"
        ).render_js()
        figures = json.dumps(self._figures, separators=(",", ":")).replace("<", "\\u003c")
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{self._policy}">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title><style>{_STYLE}</style>'
        )
        data = f'<script type="application/json" id="figures">{figures}</script>'
        body = "\n".join([*self._parts, library, data, f"<script>{_START}</script>"])
        return (
            f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}</body></html>\n'
        )
