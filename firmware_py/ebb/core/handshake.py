"""What a board says of its structs in HELLO, and how to talk to one of another release."""

import struct

from ebb import __version__
from ebb.core import wire
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.core.layout import Struct

LAYOUT_HASH = 0xC0B7BA33  # ebb_layout_hash(); a test holds it to the headers
FIRST_RELEASE = "0.1.0"
# In HELLO's order, with the sizes of the first release, whose boards do not state them.
_REGIONS = "CELL", "FILTER", "PREDICTOR", "LOAD", "MEMORY"
_FIRST_SIZES = 944, 32, 72, 40, 24
_FIRST_ESTIMATE_BYTES = 104
# An older board does without the end of these, as it always has.
_OPTIONAL_ENDS = "CELL", "MEMORY"


class Peer:
    """A board, from the fields of its answer to HELLO."""

    def __init__(self, fields: "list[str]") -> None:
        if fields == [FIRST_RELEASE]:
            fields = [FIRST_RELEASE] * 2 + [str(n) for n in (LAYOUT_HASH,) + _FIRST_SIZES]
        self.release = (fields[1:] or fields or ["of no known release"])[0]
        if len(fields) < 3 + len(_REGIONS) or fields[2] != str(LAYOUT_HASH):
            raise EbbError(
                f"the board's firmware (Ebb {self.release}) has another struct layout than "
                f"this host (Ebb {__version__}); rebuild it from this host's sources"
            )
        # The alarm came into the core when the estimate first grew.
        self.has_alarm = len(fields) > 8 and wire.parse_integer(fields[8]) > _FIRST_ESTIMATE_BYTES
        self.prediction_bytes = wire.parse_integer(fields[9]) if len(fields) > 9 else 0
        self._sizes = {name: wire.parse_integer(n) for name, n in zip(_REGIONS, fields[3:])}

    def fitted(self, region: str, data: bytes) -> bytes:
        """The part of a struct that the board knows. Zeros beyond it ask for the default."""
        size = self._sizes.get(region, len(data))
        if region not in _OPTIONAL_ENDS and any(data[size:]):
            raise EbbError(
                f"the board's firmware (Ebb {self.release}) is too old for one of these "
                f"{region.lower()} settings; leave it out, or rebuild the firmware"
            )
        return data[:size]


def completed(data: bytes, shape: "Struct") -> bytes:
    """A struct at this host's size. What an older board lacks is unknown, or else zero."""
    if len(data) >= shape.size:
        return data[: shape.size]
    blank = struct.pack(shape.format, *[-1 if code == "f" else 0 for code in shape.format[1:]])
    return data + blank[len(data) :]
