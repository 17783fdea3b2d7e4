"""A log as packed samples, in memory that does not grow with its length."""

import os
from collections.abc import Iterator

import numpy as np

from ebb.common.text import harmless
from ebb.core.checks import path_of
from ebb.errors import EbbError
from ebb.table import CsvParser
from ebb.table.sign import NEW_SCALE, Sign
from ebb_hil.logs.files import Progress
from ebb_hil.logs.formats import Wishes, row_blocks
from ebb_hil.logs.jumps import NAMED_JUMPS, is_loaded, jump_words, jumps
from ebb_hil.logs.log import pack
from ebb_hil.logs.rows import CURRENT, DIRECTION, TIME, VOLTAGE, Array
from ebb_hil.logs.units import check_units


class SampleStream:
    """Iterates over chunks of samples, each sample packed as `<qffff`.

    They are the samples that `CsvParser` makes of the same lines: nothing looks ahead.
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
    ) -> None:
        self._path, self._progress = path_of(path, "the path of a log"), progress
        self._wishes = Wishes.of(columns, sheet, battery)
        self.parser = CsvParser(columns, current_sign)
        self._jumps = 0

    def __iter__(self) -> Iterator[bytes]:
        blocks = row_blocks(self._path, self.parser, self._wishes, self._progress)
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


def apply_sign(sign: Sign, block: Array) -> None:
    """Convert a block's currents in place, as `sign.convert` would row by row."""
    voltage_v, current_a, direction = block[VOLTAGE], block[CURRENT], block[DIRECTION]
    start, size = 0, 0 if np.isnan(current_a).all() else len(current_a)
    while start < size:
        rest = slice(start, size)
        if (
            sign.settled
            and np.abs(current_a[rest]).max() <= NEW_SCALE * sign.scale_a
            and (sign.signed or not direction[rest].any())
        ):
            sign.last = (float(voltage_v[-1]), float(current_a[-1]))
            current_a[rest] = sign.sign * current_a[rest] + 0.0
            return
        part = slice(start, start + 512)
        directions = direction[part].astype(int).tolist()
        rows = voltage_v[part].tolist(), current_a[part].tolist(), directions
        current_a[part] = list(map(sign.convert, *rows))
        start += 512
