"""Single cells for the protocols that carry them, from a sample that has at most the lowest."""

from ebb_hil.plant.sensor import Sample


def clamped(value: float, lowest: int, highest: int) -> int:
    """As a field of fixed width holds it. One that has no way to say "unknown" says 0."""
    return round(min(max(value if value == value else 0, lowest), highest))


def cells_mv(sample: Sample, series: int) -> list[int]:
    """The middle cell is the lowest, and the others share the rest of the pack's voltage."""
    pack_mv, lowest_v = clamped(1000 * sample[1], 0, 65534 * series), sample[4]
    if lowest_v is None or series == 1:
        return [(pack_mv + k) // series for k in range(series)]
    lowest_mv = clamped(1000 * lowest_v, 0, 65534)
    cells = [
        clamped((pack_mv - lowest_mv + k) // (series - 1), 0, 65534) for k in range(series - 1)
    ]
    cells.insert(series // 2, lowest_mv)
    return cells
