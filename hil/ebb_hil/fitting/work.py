"""The vehicle's load in the logs of a fit, as the core itself learns it."""

from collections.abc import Sequence

from ebb import Cell, Prognoser
from ebb.core.cell import WORK_VERSION
from ebb_hil.logs import Log


def with_work(cell: Cell, discharges: Sequence[Log]) -> Cell:
    """The cell is returned as it is if no log is deep enough to teach a load."""
    prognoser = Prognoser(cell)
    for log in discharges:
        prognoser.feed_packed(log.packed())
        learned, prognoser = prognoser.save_learned(), Prognoser(cell)
        prognoser.restore_learned(learned)
    work = prognoser.learned_cell().to_dict().get("work")
    return Cell({**cell.to_dict(), "version": WORK_VERSION, "work": work}) if work else cell
