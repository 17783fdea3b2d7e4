"""Whether this host can drive a board, by what that says in HELLO."""

from ebb import __version__
from ebb.errors import EbbError

LAYOUT_HASH = 0xC0B7BA33  # ebb_layout_hash(); a test holds it to the headers
_TOO_OLD = ("0.1.", "0.2.")


def check_board(fields: "list[str]") -> None:
    """A later board's structs may be longer. It fills in what this host leaves out."""
    release = (fields[1:] or fields or ["of no known release"])[0]
    if fields[2:3] != [str(LAYOUT_HASH)] or release[:4] in _TOO_OLD:
        raise EbbError(
            f"the board's firmware (Ebb {release}) has another struct layout than "
            f"this host (Ebb {__version__}); rebuild it from this host's sources"
        )
