"""Names the pack in use after the serial number that it reports."""

from ebb.errors import EbbError
from ebb.sources.serials import name_from_serial

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.pipeline import Pipeline


class SerialNamer:
    """Call it with each serial number that arrives.

    Naming a pack starts its estimate afresh, so that waits until the vehicle is on the ground.
    A name that someone has typed stands until the pack is changed.
    """

    def __init__(self, pipeline: "Pipeline") -> None:
        self._pipeline = pipeline
        self._named: str | None = None
        self._refused: str | None = None

    def __call__(self, serial: str) -> None:
        pipeline, name = self._pipeline, name_from_serial(serial)
        if name is None or name == self._refused or pipeline.duty != "idle":
            return
        in_use = pipeline.packs.in_use()
        if in_use is None or (name != self._named and name != in_use):
            try:
                pipeline.new_pack(name)
            except EbbError as error:
                self._refused = name
                pipeline.events.note("pack_unnamed", str(error))
        self._named = name
