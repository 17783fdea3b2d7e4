"""Tables with a column for each cell in series: the lowest cell, and the pack as their sum."""

from ebb.table.columns import Column

MAX_CELL_V = 6.0
_UNUSED_V = 0.1  # under this in the first row, an input has no cell on it
_AGREEMENT = 0.1  # of the sum, within which a column of unknown name is the pack's voltage


class Series:
    """Turns the readings of the cells' columns into each cell's volts."""

    def __init__(self, columns: "list[Column]") -> None:
        self.columns = columns
        self.taps = False  # each column is measured from the pack's negative end
        self.assumed = ""  # the unit, if it is a guess

    def settle(self, first: "list[float | None]") -> "list[float]":
        """Learn the layout from the first row, read in its stated units. Returns its cells."""
        used = [(c, value) for c, value in zip(self.columns, first) if value and value > _UNUSED_V]
        if not used:
            raise ValueError("it has no cell voltage")
        self.columns, values = [pair[0] for pair in used], [pair[1] for pair in used]
        if not self.columns[0].unit:
            self.assumed = "mV" if min(values) > 100 else "V"
            values = [value / 1000 for value in values] if self.assumed == "mV" else values
            for column in self.columns:
                column.unit = self.assumed
        steps = _differences(values)
        self.taps = len(steps) > 1 and min(steps) > 0.6 * max(steps)
        return self.cells_v(values)

    def cells_v(self, values: "list[float]") -> "list[float]":
        return _differences(values) if self.taps else values

    def stand_in(self, what: str) -> Column:
        """A column that stands for the sum or the lowest of the cells."""
        first = self.columns[0]
        return Column(first.index, "%s of %d cells" % (what, len(self.columns)), first.unit)


def _differences(values: "list[float]") -> "list[float]":
    return [high - low for low, high in zip([0.0] + values, values)]


def are_alike(cells_v: "list[float]") -> bool:
    """Whether these could be the cells of one pack, and not channels with different jobs."""
    return 0.6 * max(cells_v) < min(cells_v) and max(cells_v) < MAX_CELL_V


def is_pack(voltage_v: float, cells_v: "list[float]") -> bool:
    return abs(voltage_v - sum(cells_v)) <= _AGREEMENT * sum(cells_v)
