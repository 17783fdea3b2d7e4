"""MAVLink 2's signatures: a link's id, a time stamp, and six bytes of a SHA-256 with the key."""

import struct
from hashlib import sha256

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_EPOCH_S, _TICKS_PER_S = 1420070400, 100000  # stamps count tens of microseconds from 2015
_STAMP_BYTES = _HASH_BYTES = 6


class Signer:
    """Signs with a `key` of 32 bytes. `date_s` gives the Unix time, if there is a clock.

    A receiver refuses a stamp that is a minute behind its own, and a companion computer often has
    no date. So the stamps also follow those of the frames that `verifies` has found genuine.
    """

    def __init__(
        self, key: bytes, link_id: int = 0, date_s: "Callable[[], float] | None" = None
    ) -> None:
        self._key, self._link_id, self._date_s = key, link_id, date_s
        self._stamp = 0

    def signed(self, frame: bytes) -> bytes:
        by_clock = int((self._date_s() - _EPOCH_S) * _TICKS_PER_S) if self._date_s else 0
        self._stamp = max(self._stamp + 1, by_clock)
        frame += struct.pack("<BQ", self._link_id, self._stamp)[: 1 + _STAMP_BYTES]
        return frame + self._hash(frame)

    def verifies(self, signed: bytes) -> bool:
        """Whether a frame was signed with this key."""
        frame = signed[:-_HASH_BYTES]
        if self._hash(frame) != signed[-_HASH_BYTES:]:
            return False
        self._stamp = max(self._stamp, int.from_bytes(frame[-_STAMP_BYTES:], "little"))
        return True

    def _hash(self, frame: bytes) -> bytes:
        return sha256(self._key + frame).digest()[:_HASH_BYTES]
