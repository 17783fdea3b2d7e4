"""What a board says of its structs in HELLO, and how to talk to one of another release."""

import struct

from ebb import __version__
from ebb.core import wire
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.core.layout import Struct

LAYOUT_HASH = 0xC0B7BA33  # ebb_layout_hash(); a test holds it to the headers
_REGIONS = "CELL", "FILTER", "PREDICTOR", "LOAD", "MEMORY", "ESTIMATE", "PREDICTION"  # as in HELLO
# An older board does without the end of these, as it always has.
_OPTIONAL_ENDS = "CELL", "MEMORY"


class Peer:
    """A board, from the fields of its answer to HELLO."""

    def __init__(self, fields: "list[str]") -> None:
        self.release = (fields[1:] or fields or ["of no known release"])[0]
        if len(fields) < 3 + len(_REGIONS) or fields[2] != str(LAYOUT_HASH):
            raise EbbError(
                f"the board's firmware (Ebb {self.release}) has another struct layout than "
                f"this host (Ebb {__version__}); rebuild it from this host's sources"
            )
        self._sizes = {name: wire.parse_integer(n) for name, n in zip(_REGIONS, fields[3:])}
        self.prediction_bytes = self._sizes["PREDICTION"]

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
