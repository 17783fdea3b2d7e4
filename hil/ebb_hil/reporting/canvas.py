"""What every picture shares: the style, the time axis and the legend."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ebb.commands.targets import PAGE, check_target
from ebb.common.extras import require
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb_hil.metrics import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
INK, GREY, RED = "#222222", "#8a8a8a", "#c1121f"
ENDINGS = (".html", ".htm", ".png")
SMALLEST_PT = 9
_MAX_POINTS = 3000
_STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # a $ in a file's name is just a $
    "svg.hashsalt": "ebb",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.01,
    "grid.color": "#e8e8e8",
    "legend.fontsize": SMALLEST_PT,
    "legend.columnspacing": 1,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.25,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.2,
}


def check_output(flag: str, path: str, *inputs: str | None) -> None:
    """Fail before the long work if a picture could not be made or saved."""
    if not path.lower().endswith(ENDINGS):
        raise EbbError(f"{flag}: name a file that ends in .html or .png, not '{path}'")
    check_target(flag, path, PAGE, *inputs)
    require("matplotlib", "bench")


@contextmanager
def new_figure(width_inches: float, height_inches: float) -> Iterator[Any]:
    """A figure in Ebb's style, whatever the user's settings. It needs no display."""
    style, figure = require("matplotlib.style", "bench"), require("matplotlib.figure", "bench")
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield figure.Figure(figsize=(width_inches, height_inches), layout="constrained")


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
    return {"label": printable(label, 24), "gid": "named"}
