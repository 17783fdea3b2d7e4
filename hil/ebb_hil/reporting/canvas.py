"""What every picture shares: the style, the time axis, and saving as a page or a PNG."""

import base64
import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import numpy as np

from ebb.commands.pipeline_options import check_writable
from ebb.common.extras import require
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb_hil.metrics import Array
from ebb_hil.reporting.tables import Table

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
INK, GREY, RED = "#222222", "#8a8a8a", "#c1121f"
WIDTH_INCHES = 11
_MAX_POINTS = 3000
_STYLE = {
    "font.size": 9.5,
    "text.parse_math": False,  # a $ in a file's name is just a $
    "svg.hashsalt": "ebb",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.01,
    "grid.color": "#e8e8e8",
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.2,
}
_CSS = """
body{font:15px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:68em;margin:2em auto;
padding:0 1em}h1{font-size:1.5em;margin-bottom:0;overflow-wrap:anywhere}h2{font-size:1.15em;
margin-top:1.8em}img{width:100%}div{overflow-x:auto}table{border-collapse:collapse;
font-variant-numeric:tabular-nums}td,th{padding:.2em 1.6em .2em 0;text-align:left;
border-bottom:1px solid #e4e4e4;vertical-align:top}
"""


def check_output(flag: str, path: str, *inputs: str | None) -> None:
    """Fail before the long work if a picture could not be made or saved."""
    if not path.lower().endswith((".html", ".htm", ".png")):
        raise EbbError(f"{flag}: name a file that ends in .html or .png, not '{path}'")
    check_writable(flag, path, *inputs)
    require("matplotlib", "bench")


def is_png(path: str) -> bool:
    return path.lower().endswith(".png")


@contextmanager
def new_figure(height_inches: float) -> Iterator[Any]:
    """A figure in Ebb's style, whatever the user's settings. It needs no display."""
    style, figure = require("matplotlib.style", "bench"), require("matplotlib.figure", "bench")
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield figure.Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")


def time_unit(duration_s: float) -> tuple[float, str]:
    """The seconds in a unit that suits a duration, and its name."""
    return (1, "s") if duration_s < 300 else (60, "min") if duration_s < 18000 else (3600, "h")


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """No more points than a page can show. Each stretch keeps its lowest and highest."""
    size = 2 * len(x) // _MAX_POINTS
    if size <= 2:
        return x, y
    starts = np.arange(0, len(x) - size + 1, size)
    stretches = np.nan_to_num(y[: starts[-1] + size]).reshape(-1, size)
    extremes = starts + stretches.argmin(1), starts + stretches.argmax(1)
    kept = np.unique(np.concatenate([[0], *extremes, np.arange(starts[-1] + size - 1, len(x))]))
    return x[kept], y[kept]


def legend(axes: Any, **options: Any) -> None:
    lines = [line for line in axes.get_children() if getattr(line, "get_gid", str)() == "named"]
    axes.legend(lines, [line.get_label() for line in lines], **options)


def named(label: str) -> dict[str, str]:
    """Keywords that put an artist in the legend, even if its name starts with an underscore."""
    return {"label": printable(label, 48), "gid": "named"}


def save_png(figure: Any, path: str, dots_per_inch: int = 110) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dots_per_inch)
    _write(path, picture.getvalue())


def save_page(
    figure: Any, path: str, title: str, summary: str, sections: dict[str, list[str | Table]]
) -> None:
    """One file with no scripts and no links. Sections hold paragraphs and tables of plain text."""
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{_text(title)}</title><style>{_CSS}</style></head><body>",
        f"<h1>{_text(title)}</h1><p>{_text(summary)}</p>",
        f'<img alt="Plots of {_text(title)}" src="{source}">',
    ]
    for heading, blocks in sections.items():
        parts.append(f"<h2>{_text(heading)}</h2>")
        parts += [f"<p>{_text(b)}</p>" if isinstance(b, str) else _table(b) for b in blocks]
    _write(path, "\n".join([*parts, "</body></html>\n"]).encode(errors="replace"))


def _text(text: str) -> str:
    return escape(printable(text, 2000))


def _table(table: Table) -> str:
    rows = [
        "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(table), table, strict=False)
    ]
    return "<div><table>\n" + "\n".join(rows) + "\n</table></div>"


def _write(path: str, content: bytes) -> None:
    """An earlier file stays whole until the new one is."""
    part = f"{path}.{os.getpid()}.part"
    try:
        with open(part, "wb") as file:
            file.write(content)
        os.replace(part, path)
    finally:
        if os.path.exists(part):
            os.remove(part)
