"""Makes the currents of a block of rows discharge-positive."""

import numpy as np

from ebb.table.sign import NEW_SCALE, Sign
from ebb_hil.logs.rows import CURRENT, DIRECTION, VOLTAGE, Array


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
