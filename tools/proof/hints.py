"""Edits to the analysed copy of the core that help Eva keep cases apart. None changes a result, so
a hint can cost time or precision but cannot hide a fault."""

import re

_BY_PHASE = "/*@ dynamic_split predictor->phase; */ /*@ dynamic_split predictor->load.kind == 2; */"
_BY_BLOCK = (
    "/*@ dynamic_split predictor->lanes == 0; */ /*@ dynamic_split predictor->trajectories > 9; */"
)
# Put at the start of a function. Eva 25 does not see that an ordered comparison rules out NaN, so
# the functions that limit a value get a test for it, which gives what they give anyway.
_OPENINGS = {
    "v_min": "if (a != a) return b;",
    "v_max": "if (a != a) return b;",
    "ebb_min": "if (a != a) return b;",
    "ebb_max": "if (a != a) return b;",
    "ebb_clamp": "if (value != value) value = low;",
    "ebb_positive": "if (value != value) return 0.0f;",
    "ebb_prognoser_init": "/*@ slevel 20; */",
    "ebb_filter_init": "/*@ slevel 20; */",
    "ebb_predictor_init": "/*@ slevel 20; */",
    "read_plan": "/*@ slevel 4; */",
    "ebb_predictor_start": _BY_PHASE,
    "ebb_predictor_begin": _BY_PHASE,
    "ebb_predictor_advance": _BY_PHASE + _BY_BLOCK,
}
# Eva knows that a loop has filled an array only if it follows each pass. These are the `for` loops
# of each function that it follows, counted from 0.
_UNROLLED = {
    "anchor_points": (1,),
    "begin_cycle": (0,),
    "centre_row": (0, 1),
    "ebb_block_fill": (0, 1),
    "ebb_calls_note": (0,),
    "ebb_claim_read": (0,),
    "ebb_curve_apply": (0,),
    "ebb_prognoser_resume": (0,),
    "ebb_prognoser_snapshot": (0,),
    "ebb_ecm_end_soc": (0,),
    "watch_height": (0,),
    "ebb_health_belief": (0, 1, 2, 3, 4, 5),
    "ebb_knee_quantiles": (0, 1),
    "find_slopes": (1,),
    "sigma_finish": (0, 1),
    "next_block": (0, 1),
    "set_row_noise": (0,),
    "triangulate": (0, 1),
    "merge_spans": (1, 2),
    "row_product": (0,),
    "row_subtract": (1,),
    "unscented": (0, 1, 2),
    "weigh_cases": (0,),
}
# Put before a statement. A split gives each value of a variable a state of its own. A table is
# read through a pointer, whose bounds would otherwise be those of the whole cell.
_BEFORE = {
    "knee->phase_soc = ebb_positive(": "split moves",
    "points[k] = points[k + 1u];": "split k",
    "v_interpolate(p->by_soc,": "assert row + 1 < 41",
    "v_interpolate(p->by_temperature,": "assert row + 1 < 11",
}
# A loop over the lanes of a mask gets a plain bound, with an assertion that this changes nothing.
_OVER_MASK = re.compile(r"for \((uint32_t lane = 0); (\(([\w>-]+) >> lane\) != 0u);")
_BOUNDED = r"/*@ assert mask: \3 < 65536; */ for (\1; lane < 16u && \2;"
# Eva narrows a variable only by a test in its own function, so this one is written out in place.
_WITHIN = re.compile(r"if \(v_surely_within\((\w+), ([^,]+), ([^,()]+)\)\)")
_WRITTEN_OUT = r"if (\1 == \1 && \1 >= \2 && \1 < (float)(\3))"


def _function(name: str) -> re.Pattern[str]:
    """Its head and its body."""
    return re.compile(rf"(?ms)^(\w[^\n;]*\b{name}\([^;{{]*\) {{)(.*?^}})")


def _unrolled(body: str, loops: tuple[int, ...]) -> str:
    first, *rest = body.split("for (")
    marks = ("/*@ loop unroll 45; */ " * (k in loops) for k in range(len(rest)))
    return first + "".join(f"{mark}for ({text}" for mark, text in zip(marks, rest, strict=True))


def hinted(source: str) -> str:
    for name, opening in _OPENINGS.items():
        source = _function(name).sub(rf"\1 {opening}\2", source)
    for name, loops in _UNROLLED.items():
        if found := _function(name).search(source):
            source = source[: found.end(1)] + _unrolled(found[2], loops) + source[found.end() :]
        else:
            print(f"note: tools/proof/hints.py names {name}, which the core does not have")
    for statement, annotation in _BEFORE.items():
        source = source.replace(statement, f"/*@ {annotation}; */ {statement}")
    return _OVER_MASK.sub(_BOUNDED, _WITHIN.sub(_WRITTEN_OUT, source))
