"""A log as packed samples, in memory that does not grow with its length."""

import os
from collections.abc import Iterator

import numpy as np

from ebb.common.text import harmless
from ebb.core.checks import path_of
from ebb.errors import EbbError
from ebb_hil.logs.files import Progress
from ebb_hil.logs.formats import row_blocks
from ebb_hil.logs.jumps import NAMED_JUMPS, is_loaded, jump_words, jumps
from ebb_hil.logs.log import pack
from ebb_hil.logs.rows import CURRENT, DIRECTION, TIME, VOLTAGE, Array
from ebb_hil.logs.signs import apply_sign
from ebb_hil.logs.tables import FileParser
from ebb_hil.logs.units import check_units


class SampleStream:
    """Iterates over chunks of samples, each sample packed as `<qffff`.

    Of a serial logger's lines, they are the samples that `CsvParser` makes.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        columns: str | None = None,
        current_sign: str | None = None,
        progress: Progress | None = None,
        sheet: str | None = None,
        battery: int | None = None,
        capacity_ah: float | None = None,
    ) -> None:
        self._path, self._progress = path_of(path, "the path of a log"), progress
        self.parser = FileParser(columns, current_sign, sheet, battery, capacity_ah)
        self._jumps = 0

    def __iter__(self) -> Iterator[bytes]:
        blocks = row_blocks(self._path, self.parser, self._progress)
        for number, block in enumerate(blocks):
            apply_sign(self.parser.sign, block)
            if number == 0 and (layout := self.parser.reader.layout):
                try:
                    check_units(block[TIME] / 1000, block[VOLTAGE], block[CURRENT], layout)
                except EbbError as error:
                    raise EbbError(f"{harmless(self._path)}: {error}") from None
            self._name_jumps(block)
            yield pack(*block[:DIRECTION])
        # A serial stream has no end at which to release a held row, so a file does not either.
        self.parser.timeline.finish()

    def _name_jumps(self, block: Array) -> None:
        time_s, current_a = block[TIME] / 1000, block[CURRENT]
        for place in np.flatnonzero(jumps(time_s) & is_loaded(current_a)).tolist():
            self._jumps += 1
            if self._jumps <= NAMED_JUMPS:
                self.parser.tally.note(
                    f"{jump_words(time_s, place)}, to a load of {current_a[place]:.3g} A"
                )

    @property
    def notes(self) -> list[str]:
        """What was decided and dropped so far, for the user to see."""
        return self.parser.tally.notes + self.parser.tally.losses()
