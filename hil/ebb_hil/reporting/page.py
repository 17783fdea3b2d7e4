"""A page of verdict, plots and tables, and its three forms: HTML, PNG and plain text."""

import base64
import io
import os
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from typing import Any

from ebb.common.text import printable
from ebb.core.checks import path_of
from ebb.errors import EbbError, file_error
from ebb.fleet.tables import as_text
from ebb_hil.reporting import canvas, data
from ebb_hil.reporting.tables import Table
from ebb_hil.reporting.verdict import Verdict

# Each plot is a picture of its own, drawn about as wide as a phone so that its text stays legible.
NARROW_INCHES, WIDE_INCHES = (4.5, 3.0), (9.3, 3.4)
_PHONE = "(max-width:46em)"
_TONES = {"good": "#00785a", "doubtful": "#a86400", "bad": canvas.RED, "unknown": "#555555"}
_CSS = f"""
body{{font:16px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:60em;
margin:1.5em auto;padding:0 1em;overflow-wrap:break-word}}
h1{{font-size:1.5em;margin:0}}header p{{margin:.2em 0;color:#555}}
h2{{font-size:1.2em;margin:1.8em 0 .5em}}h3{{font-size:1em;margin:.8em 0 0}}
#verdict{{border-left:.35em solid var(--tone);background:#f6f6f4;padding:.7em 1em;margin:1em 0}}
#verdict h2{{color:var(--tone);margin:0 0 .3em}}#verdict p,ul{{margin:.3em 0}}
ul{{padding-left:1.2em}}
.plots{{display:grid;grid-template-columns:1fr 1fr;gap:1em 2em}}.wide{{grid-column:1/-1}}
img{{width:100%;display:block}}.table{{overflow-x:auto;margin:.8em 0}}
table{{border-collapse:collapse;font-size:.92em;font-variant-numeric:tabular-nums}}
td,th{{padding:.2em 1.4em .2em 0;text-align:left;border-bottom:1px solid #e4e4e4;
vertical-align:top}}
.short,span{{white-space:nowrap}}.long{{min-width:7em}}
@media{_PHONE}{{.plots{{grid-template-columns:1fr}}td,th{{padding-right:.7em}}
table{{font-size:.85em}}}}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SHORT_CELL = 17  # characters that are kept on one line
_UNBROKEN = re.compile(r"--[a-z][a-z-]*|\b[\d.]+ (?:Ah|Wh|V|A)\b")  # flags, and figures with units
_PNG_LINE_INCHES, _PNG_COLUMNS = 0.17, 118


@dataclass(frozen=True)
class Plot:
    about: str  # for those who cannot see it
    draw: Callable[[Any], None]  # on matplotlib axes
    wide: bool = False


@dataclass(frozen=True)
class Plots:
    members: list[Plot]


Block = str | Table | Plots


@dataclass(repr=False)
class Page:
    """Shows itself in a notebook. `print` gives its text, and `save` writes it."""

    title: str
    about: list[str]
    sections: dict[str, list[Block]]
    verdict: Verdict | None = None
    figures: Table = field(default_factory=list)  # the table that the text and the PNG have
    data: dict[str, Any] = field(default_factory=dict)  # what CSV and JSON have
    choices: Table = field(default_factory=list)  # a second table for the text

    def __repr__(self) -> str:
        return f"<Page {self.title!r}{': ' + self.verdict.headline if self.verdict else ''}>"

    def __str__(self) -> str:
        return "\n\n".join(["\n".join(self._opening(100)), *self._tables()])

    def _tables(self) -> list[str]:
        return [as_text(table) for table in (self.choices, self.figures) if table]

    def _repr_html_(self) -> str:
        frame = 'style="width:100%;height:50em;border:0" sandbox'
        return (
            f'<iframe title="{_text(self.title)}" {frame} srcdoc="{escape(self.html())}"></iframe>'
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write HTML, PNG, CSV or JSON, by the ending. An old file stays until the new is whole."""
        name = path_of(path, "a path to save the page at")
        if self.data and name.lower().endswith(data.ENDINGS):
            content = data.as_data(name, self.data).encode(errors="replace")
        elif name.lower().endswith(".png"):
            content = self._png()
        elif name.lower().endswith(canvas.ENDINGS):
            content = self.html().encode(errors="replace")
        else:
            raise EbbError(f"name a file that ends in .html or .png, not '{printable(name)}'")
        part = f"{name}.{os.getpid()}.part"
        try:
            with open(part, "wb") as file:
                file.write(content)
            os.replace(part, name)
        except OSError as error:
            raise file_error(error, name) from None
        finally:
            if os.path.exists(part):
                os.remove(part)

    def html(self) -> str:
        """One file with no scripts and no links."""
        parts = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{_text(self.title)}</title><style>{_CSS}</style></head><body>",
            f"<header><h1>{_text(self.title)}</h1>{_each('p', self.about)}</header>",
        ]
        if verdict := self.verdict:
            parts += [
                f'<section id="verdict" style="--tone:{_TONES[verdict.tone]}">',
                f"<h2>{_text(verdict.headline)}</h2>{_each('p', verdict.findings)}",
                f"<h3>What to do next</h3><ul>{_each('li', verdict.advice)}</ul></section>",
            ]
        for heading, blocks in self.sections.items():
            parts += [f"<h2>{_text(heading)}</h2>", *map(_block, blocks)]
        return "\n".join([*parts, "</body></html>\n"])

    def _opening(self, columns: int) -> list[str]:
        paragraphs = [*self.about]
        if verdict := self.verdict:
            paragraphs += ["", verdict.headline, *verdict.findings, "", "What to do next:"]
            paragraphs += [f"- {line}" for line in verdict.advice]
        lines = []
        for paragraph in paragraphs:
            indent = "  " * paragraph.startswith("- ")
            style: dict[str, Any] = {"subsequent_indent": indent, "break_on_hyphens": False}
            lines += textwrap.wrap(printable(paragraph, 2000), columns, **style) or [""]
        return lines

    def _png(self) -> bytes:
        blocks = [block for section in self.sections.values() for block in section]
        rows: list[list[Plot]] = []
        for plot in [p for block in blocks if isinstance(block, Plots) for p in block.members]:
            if rows and not plot.wide and len(rows[-1]) == 1 and not rows[-1][0].wide:
                rows[-1].append(plot)
            else:
                rows.append([plot])
        opening, table = self._opening(_PNG_COLUMNS), "\n\n".join(self._tables()).splitlines()
        heights = [0.5 + _PNG_LINE_INCHES * len(opening), NARROW_INCHES[1] * len(rows)]
        heights.append(_PNG_LINE_INCHES * (len(table) + 1))
        with canvas.new_figure(WIDE_INCHES[0], sum(heights)) as figure:
            above, middle, below = figure.subfigures(3, height_ratios=heights)
            above.text(0.02, 1 - 0.1 / heights[0], printable(self.title, 80), va="top", size=14)
            above.text(0.02, 1 - 0.42 / heights[0], "\n".join(opening), va="top", size=9.5)
            grid = middle.add_gridspec(len(rows), 2)
            for place, row in enumerate(rows):
                for side, plot in enumerate(row):
                    plot.draw(middle.add_subplot(grid[place, slice(2) if plot.wide else side]))
            size = min(9, 1050 / max(map(len, table), default=1))
            below.text(0.02, 0.97, "\n".join(table), family="monospace", size=size, va="top")
            picture = io.BytesIO()
            figure.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def _text(text: str) -> str:
    return escape(printable(text, 2000))


def _each(tag: str, texts: list[str]) -> str:
    kept = [_UNBROKEN.sub(r"<span>\g<0></span>", _text(text)) for text in texts]
    return "".join(f"<{tag}>{text}</{tag}>" for text in kept)


def _block(block: Block) -> str:
    if isinstance(block, str):
        return _each("p", [block])
    if isinstance(block, Plots):
        return '<div class="plots">' + "\n".join(map(_picture, block.members)) + "</div>"
    header, *body = block
    rows = [_each("th", header)]
    for row in body:
        kinds = ["short" if len(cell) <= _SHORT_CELL else "long" for cell in row]
        cells = zip(kinds, row, strict=True)
        rows.append("".join(f'<td class="{kind}">{_text(cell)}</td>' for kind, cell in cells))
    return '<div class="table"><table>\n<tr>' + "</tr>\n<tr>".join(rows) + "</tr></table></div>"


def _picture(plot: Plot) -> str:
    narrow, alt = _svg(plot, NARROW_INCHES), _text(plot.about)
    if not plot.wide:
        return f'<img alt="{alt}" src="{narrow}">'
    return (
        f'<picture class="wide"><source media="{_PHONE}" srcset="{narrow}">'
        f'<img alt="{alt}" src="{_svg(plot, WIDE_INCHES)}"></picture>'
    )


def _svg(plot: Plot, inches: tuple[float, float]) -> str:
    picture = io.BytesIO()
    with canvas.new_figure(*inches) as figure:
        plot.draw(figure.add_subplot())
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
