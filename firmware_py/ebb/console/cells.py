"""The pack's single cells, as rows of a name and a text."""

from ebb.common.figures import fixed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.loop.scheduler import Loop
    from ebb.sources.cells import Cells


def _volts(voltage_mv: int) -> str:
    return fixed(voltage_mv / 1000, 3) + " V"


def _fresh_cells(loop: "Loop") -> "Cells | None":
    return None if loop.silent else getattr(loop.source, "cells", None)


def cell_rows(loop: "Loop") -> "list[tuple[str, str]]":
    """The weakest cell and the imbalance, as far as the source tells them."""
    cells, sample = _fresh_cells(loop), None if loop.silent else loop.sample
    if cells:
        return [
            ("weakest", "cell %d, at %s" % (cells.weakest, _volts(cells.lowest_mv))),
            ("imbalance", "%d mV from the highest cell" % (cells.highest_mv - cells.lowest_mv)),
        ]
    if sample is None or sample[4] is None or sample[4] != sample[4]:
        return []
    below_mv = 1000 * (sample[1] / loop.pipeline.prognoser.cell.series - sample[4])
    return [
        ("weakest", "a cell at %s V" % fixed(sample[4], 3)),
        ("imbalance", "%s mV from the mean cell" % fixed(below_mv, 1)),
    ]


def cell_lines(loop: "Loop") -> "list[tuple[str, str]]":
    """Those, and every cell that is known."""
    rows, cells = cell_rows(loop), _fresh_cells(loop)
    if not rows:
        return [("cells", "no fresh reading; not every source has single cells")]
    each_mv = cells.all_mv if cells else ()
    return rows + [("cell %d" % (at + 1), _volts(mv)) for at, mv in enumerate(each_mv)]
