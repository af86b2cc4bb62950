"""One HTML file with all that it needs inside. Users' text is only ever text in it."""

import contextlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources
from typing import Any

from bokeh.embed import json_item
from bokeh.resources import Resources

from fastfl.outputs.tables import Table
from fastfl.pictures.layers import CHANGE_COLOURS
from fastfl.pictures.map import Key
from fastfl.reading.text import printable

_NARROW_COLUMNS = 3  # up to which a table fits a phone as it is
_LONG_WORD = (
    24  # characters, beyond which a word in a table may be broken rather than widen the page
)
# The browser itself then refuses to fetch anything, but for any tiles that are added at the end.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


def _text(words: object) -> str:
    return escape(printable(words))


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text()


def _patch(colour: str) -> str:
    return f'<i style="background:{colour}"></i>'


def _cell(words: str, title: str, is_words: bool, before: str) -> str:
    is_long = max(map(len, words.split()), default=0) > _LONG_WORD
    kinds = " ".join(["words"] * is_words + ["long"] * is_long)
    titled = f' data-title="{_text(title)}"' if title else ""
    return f'<td class="{kinds}"{titled}>{before}{_text(words)}</td>'


class Page:
    """Parts are added from the top down."""

    def __init__(self, headline: str, proof: str, tiles: str | None) -> None:
        self._title = _text(headline)
        self._parts = [f"<h1>{self._title} <small>{_text(proof)}</small></h1>"]
        self._figures: list[Any] = []
        host = re.match(r"https?://[\w.:-]+", tiles or "")
        self._policy = f"{_POLICY} {host[0]}" if host else _POLICY

    def heading(self, words: str) -> None:
        """Begin a section."""
        self._parts.append(f"<h2>{_text(words)}</h2>")

    def paragraph(self, words: str, kind: str = "") -> None:
        """The `kind` may be "lead", "quiet" for small print, or "quiet screen" for what is not printed."""
        self._parts.append(f'<p class="{kind}">{_text(words)}</p>')

    def items(self, lines: Iterable[str]) -> None:
        """A list."""
        self._parts.append(f"<ul>{''.join(f'<li>{_text(line)}</li>' for line in lines)}</ul>")

    def tiles(self, figures: Iterable[Sequence[str]]) -> None:
        """Large figures, each after its title."""
        tiles = (f"<div><b>{_text(value)}</b>{_text(title)}</div>" for title, value in figures)
        self._parts.append(f'<div class="tiles">{"".join(tiles)}</div>')

    def bar(self, parts: Sequence[tuple[str, float, str]]) -> None:
        """One bar, and its legend, of parts that each have words, a share and a colour."""
        spans = (f'<span style="flex:{share:.6f};background:{c}"></span>' for _, share, c in parts)
        keys = (f"<label>{_patch(colour)}{_text(words)}</label>" for words, _, colour in parts)
        self._parts.append(f'<div class="parts">{"".join(spans)}</div>')
        self._parts.append(f'<div class="legend">{"".join(keys)}</div>')

    def table(self, table: Table, colours: Sequence[str] = ()) -> None:
        """Each row may begin with a patch of colour."""
        header = table.header
        are_words = [title in table.words for title in header]
        # On a phone a figure stands after its column's title. The name that heads a row needs none.
        titles = ["" if are_words[0] else header[0], *header[1:]]
        head = "".join(
            f'<th class="{"words" * is_words}">{_text(title)}</th>'
            for title, is_words in zip(header, are_words, strict=True)
        )
        lines = []
        for at, row in enumerate(table.rows):
            before = [_patch(colours[at]) if len(colours) else "", *[""] * len(row)]
            lines.append(f"<tr>{''.join(map(_cell, row, titles, are_words, before))}</tr>")
        kind = "narrow" if len(header) <= _NARROW_COLUMNS else "wide"
        body = f"<thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody>"
        self._parts.append(f'<table class="{kind}">{body}</table>')

    def picker(self, choices: Sequence[str], shown: int) -> None:
        """The control with which the reader picks a plan."""
        options = "".join(
            f'<option value="{at}"{" selected" * (at == shown)}>{_text(words)}</option>'
            for at, words in enumerate(choices)
        )
        control = f'<select id="plan" autocomplete="off">{options}</select>'
        self._parts.append(f'<div class="picker"><label>Show the plan {control}</label></div>')

    @contextlib.contextmanager
    def of_plan(self, at: int, is_shown: bool) -> Iterator[None]:
        """A block whose parts are seen only while this plan is picked."""
        self._parts.append(f'<div data-plan="{at}"{" hidden" * (not is_shown)}>')
        yield
        self._parts.append("</div>")

    def figure(self, plot: Any, below: str = "") -> None:
        """A Bokeh figure, in an element that has its name."""
        self._figures.append(json_item(plot, plot.name))
        self._parts.append(f'<div class="figure"><div id="{plot.name}"></div>{below}</div>')

    def map(self, plot: Any, legend: Sequence[Key], has_changes: bool) -> None:
        """A figure with a scale, and a legend that shows and hides its layers."""
        keys = [
            f'<label><input type="checkbox" autocomplete="off" data-layer="{_text(key.layer)}"'
            f'{" checked" * key.is_shown}> <span style="color:{key.colour}">{key.sign}</span> '
            f"{_text(key.words)}</label>"
            for key in reversed(legend)
        ]
        below = (
            f'<div class="legend"><div id="scale"></div>{"".join(keys)}<b id="crowded"></b></div>'
        )
        if has_changes:
            changes = " ".join(_patch(colour) + words for words, colour in CHANGE_COLOURS.items())
            choice = '<label><input type="radio" name="colouring" autocomplete="off" value='
            below += (
                f'<div class="legend">Colour of a client: {choice}"by_change" checked> {changes}</label>'
                f'{choice}"by_site"> that of its site</label></div>'
            )
        self.figure(plot, below)

    def html(self) -> str:
        """The whole file."""
        library = Resources(
            "inline", components=["bokeh", "bokeh-gl"], log_level="warn"
        ).render_js()
        figures = json.dumps(self._figures, separators=(",", ":")).replace("<", "\\u003c")
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{self._policy}">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title>'
            f"<style>{_asset('page.css')}</style>"
        )
        data = f'<script type="application/json" id="figures">{figures}</script>'
        script = f"<script>{{{_asset('page.js')}}}</script>"
        body = "\n".join(["<main>", *self._parts, "</main>", library, data, script])
        return (
            f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}</body></html>\n'
        )
