"""The three stages, joined."""

from ebb.errors import EbbError
from ebb.table.headers import Headers
from ebb.table.rows import RowReader
from ebb.table.sign import Sign, parse_sign
from ebb.table.tally import Tally
from ebb.table.timeline import Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Sample
    from ebb.table.layout import Layout, Row


class CsvParser:
    """Turns lines of text into samples, in bounded memory.

    `columns` and `current_sign` are the values of --columns and --current-sign. Only they can
    raise an error: a bad line is counted in `tally.dropped`, decisions are appended to
    `tally.notes`, and until the first row `problem` says what is missing.
    """

    _HEADERS, _TIMELINE = Headers, Timeline

    def __init__(self, columns: "str | None" = None, current_sign: "str | None" = None) -> None:
        for name, text in (("columns", columns), ("current_sign", current_sign)):
            if text is not None and not isinstance(text, str):
                raise EbbError(f"{name} must be text, as for the flag of that name")
        self.tally = Tally()
        self.reader = RowReader(self._HEADERS(columns, self.tally), self.tally)
        self.timeline = self._TIMELINE(self.tally)
        self.stated_sign = parse_sign(current_sign)
        self.sign = Sign(self.stated_sign, self.tally)
        self._layout: Layout | None = None

    @property
    def problem(self) -> str:
        return self.reader.problem

    def feed(self, line: "str | bytes") -> "list[Sample]":
        """The samples that one line yields, usually one.

        A sample is (time_ms, voltage_v, current_a, temperature_c, min_cell_v), with discharge
        positive. An unknown current is NaN, and other unknown readings are None. A row with a
        doubtful time waits for the next rows, so a line may also yield none or several.
        """
        if not isinstance(line, (str, bytes, bytearray)):
            raise EbbError("a line must be text or bytes")
        convert = self.sign.convert
        return [(r[0], r[1], convert(r[1], r[2], r[5]), r[3], r[4]) for r in self.rows(line)]

    def rows(self, line: "str | bytes") -> "list[Row]":
        """As `feed`, but the current keeps the file's sign."""
        reader = self.reader
        row, layout = reader.read(line), reader.layout
        if not (row and layout):
            return []
        if layout is not self._layout:
            self.follow(layout)
        return self.timeline.push(row, reader.line_number)

    def follow(self, layout: "Layout") -> None:
        """Take the sign and the kind of clock from this layout."""
        self.reader.layout = self._layout = layout
        self.timeline.local_ms = layout.times.local_ms
        self.sign.stated = self.stated_sign or layout.sign
        self.sign.sign = self.sign.stated or self.sign.sign
