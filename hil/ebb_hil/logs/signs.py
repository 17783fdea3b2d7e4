"""Which sign of current discharges, for whole blocks of rows."""

import numpy as np

from ebb.table.sign import CLEAR, NEW_SCALE, Evidence, Sign
from ebb_hil.logs.rows import CURRENT, DIRECTION, VOLTAGE, Array

EVIDENCE_ROWS = 50_000


def sign_score(voltage_v: Array, current_a: Array) -> float:
    """Positive if the voltage falls under a positive current; beyond CLEAR, surely so."""
    stride = len(voltage_v) // EVIDENCE_ROWS + 1
    rows = list(zip(voltage_v[::stride].tolist(), current_a[::stride].tolist(), strict=True))
    for notch in (
        0.015,
        0.004,
        0.001,
    ):  # the coarsest that sees enough is the least fooled by noise
        evidence = Evidence(notch, float(np.percentile(np.abs(current_a), 99)))
        for row in rows:
            evidence.add(*row)
        if abs(evidence.score) >= 2 * CLEAR:
            break
    return evidence.score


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
