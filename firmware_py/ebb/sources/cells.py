"""What a source knows of single cells, beyond the lowest voltage that its samples carry."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ebb.events import Events


class Cells:
    """The extremes of a string of cells, numbered from 1. `all_mv` is empty if not reported."""

    def __init__(
        self, weakest: int, lowest_mv: int, highest_mv: int, all_mv: "Sequence[int]" = ()
    ) -> None:
        self.weakest, self.lowest_mv, self.highest_mv = weakest, lowest_mv, highest_mv
        self.all_mv = all_mv

    @staticmethod
    def of(all_mv: "list[int]") -> "Cells":
        return Cells(all_mv.index(min(all_mv)) + 1, min(all_mv), max(all_mv), all_mv)


def check_count(events: "Events", reported: int, series: "int | None") -> None:
    """Say so, once, if the device counts other cells than the cell file does."""
    if series and reported != series and "cell_count" not in events.counts:
        detail = "the source reports %d cells, but the pack is set up with %d; check --series"
        events.note("cell_count", detail % (reported, series))
