"""The guard judges by shares of a full cell's voltage and of its capacity. So for a cell of twice
the voltage and eight times the capacity it must do the very same, whatever it is fed."""

import numpy as np
import pytest
from c_api import Firmware, core, ffi
from stages import BIAS, FAST_A, SLOW_A, WIRING, copy, new, view
from twin import FITTED, Twin

VOLTS, AMPS = 2, 8
UNITS = {"v": VOLTS, "a": AMPS, "ah": AMPS, "ohm": VOLTS / AMPS}


def factors(kind):
    """For each word of a struct, by the unit in its member's name."""
    out = np.ones(ffi.sizeof(kind) // 4, np.float32)
    for name, field in kind.fields:
        words = out[field.offset // 4 :][: ffi.sizeof(field.type) // 4]
        is_struct = field.type.kind == "struct"
        words *= factors(field.type) if is_struct else UNITS.get(name.split("_")[-1], 1)
    return out


FACTORS = {
    kind: factors(ffi.typeof(f"ebb_{kind}"))
    for kind in ("cell", "belief", "reading", "context", "sample", "guard", "screened")
}
FACTORS["belief"][[BIAS, WIRING]] = VOLTS, VOLTS / AMPS
FACTORS["belief"][FAST_A : SLOW_A + 1] = AMPS


def larger(kind, struct):
    out, scale = copy(struct), FACTORS[kind]
    np.multiply(view(out), scale, out=view(out), where=scale != 1)
    return out


def larger_cell(cell):
    out = larger("cell", cell)
    model = out.parameters.ecm
    view(model.by_soc).reshape(-1, 4)[:] *= [VOLTS, *[UNITS["ohm"]] * 3]
    model.transfer_per_v /= VOLTS
    model.depletion_per_v /= VOLTS
    model.heating_k_per_w /= VOLTS * AMPS
    return out


def troubled(seed):
    """Short stretches of loads, rests and charges, read with faults of every size."""
    rng = np.random.default_rng(seed)

    def size(least, most):
        return rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(least), np.log(most)))

    levels_a = [rng.choice([0, size(0.01, 3), abs(size(0.5, 6))]) for _ in range(25)]
    amps = np.repeat(levels_a, rng.choice([1, 2, 3, 12, 40], 25))
    dts_s = np.where(rng.random(len(amps)) < 0.01, 400, rng.choice([0.5, 2, 25]))
    rows = Twin(amps, rng.uniform(0.4, 1), dts_s, FITTED).rows
    for start in [0, *rng.integers(len(rows), size=14)]:
        part, column = rows[start:][: rng.choice([1, 1, 6, 40])], rng.choice(["v", "a"])
        part[column] = [
            part[column] + size(0.005, 1) * (1 if column == "v" else 20),
            part[column] + size(0.005, 1) * np.linspace(0, 1, len(part)),
            part[column][0],
            np.roll(part[column], 1),
            part[column] * rng.choice([0, -1, np.nan]),
        ][rng.integers(5)]
    return rows


def same(kind, small, large):
    return ffi.buffer(larger(kind, small))[:] == ffi.buffer(large)[:]


@pytest.mark.parametrize("seed", range(24))
def test_a_cell_of_another_size_is_judged_alike(seed):
    firmware = Firmware(FITTED)
    prognoser, rows = firmware.prognoser, troubled(seed)
    for row in rows.tolist():
        sample, context = ffi.new("ebb_sample *", row), copy(core.ebb_prognoser_context(prognoser))
        large = larger("context", context)
        large.cell, large.belief = larger_cell(context.cell), larger("belief", context.belief)
        large.last = larger("reading", context.last)
        guards = copy(prognoser.guard), larger("guard", prognoser.guard)
        outs, verdicts = (new("screened"), new("screened")), []
        for guard, *given, out in zip(
            guards, (context, large), (sample, larger("sample", sample)), outs, strict=True
        ):
            verdicts.append(core.ebb_guard_screen(guard, *given, out))
            if verdicts[-1] != core.EBB_VERDICT_DROP:
                core.ebb_guard_review(guard, given[0], ffi.addressof(out.reading), False)
        assert verdicts[0] == verdicts[1] and same("guard", *guards), row
        assert verdicts[0] == core.EBB_VERDICT_DROP or same("screened", *outs), row
        core.ebb_prognoser_update(prognoser, sample)
