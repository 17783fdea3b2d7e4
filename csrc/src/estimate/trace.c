#include "trace.h"

#include "../base/numeric.h"
#include "../model/ecm.h"
#include "../model/model.h"
#include "../tuning.h"

#if EBB_WITH_LEARNING

/* Merge the two neighbours that are narrowest for their distance from the nearer end. The curve
 * bends most at its top and at the knee, and the newest point may be on the knee. */
static void merge_points(ebb_trace *trace, float drawn_soc) {
    ebb_trace_point *points = trace->points;
    uint32_t best = 0u;
    float least = 3e38f;
    for (uint32_t k = 0; k + 1u < EBB_TRACE_POINTS; k++) {
        const float at_soc = points[k + 1u].drawn_soc;
        const float away_soc = v_max(v_min(drawn_soc - at_soc, TRACE_TOP_RATIO * at_soc), 0.0f);
        const float cost =
            (points[k].width_soc + points[k + 1u].width_soc) / (TRACE_FINE_SOC + away_soc);
        best = cost < least ? k : best;
        least = v_min(cost, least);
    }
    ebb_trace_point *a = &points[best];
    const ebb_trace_point *b = &points[best + 1u];
    a->width_soc += b->width_soc;
    const float share = b->width_soc / (a->width_soc + 1e-20f);
    ebb_blend(&a->drawn_soc, b->drawn_soc, share);
    ebb_blend(&a->voltage_v, b->voltage_v, share);
    ebb_blend(&a->load_a, b->load_a, share);
    ebb_blend(&a->lag_soc, b->lag_soc, share);
    ebb_blend(&a->swing_a2, b->swing_a2, share);
    ebb_blend(&a->response_va, b->response_va, share);
    for (uint32_t k = best + 1u; k + 1u < EBB_TRACE_POINTS; k++) {
        points[k] = points[k + 1u];
    }
    trace->count = EBB_TRACE_POINTS - 1u;
}

void ebb_trace_add(ebb_cycle *cycle, const ebb_filter *filter) {
    const ebb_segment *s = &cycle->segment;
    ebb_trace *trace = &cycle->trace;
    if (trace->count >= EBB_TRACE_POINTS) {
        merge_points(trace, cycle->drawn_soc);
    }
    /* A steady load drifts a little, and the residual with it, which is no sight of resistance. */
    const float load_a = ebb_strain_a(filter->cell, &s->strain, filter->belief.mean[EBB_SOC]);
    const float swings = s->swing_a2 > ebb_square(TRACE_SWING_SHARE * load_a) ? 1.0f : 0.0f;
    trace->points[trace->count++] = (ebb_trace_point){
        .drawn_soc = cycle->drawn_soc - s->behind_soc,
        .width_soc = s->drawn_soc,
        .voltage_v = s->voltage_v,
        .load_a = load_a,
        .lag_soc = s->strain.lag_soc,
        .swing_a2 = swings * s->swing_a2,
        .response_va = swings * s->response_va,
    };
    if (filter->belief.mean[EBB_SOC] > GUARD_MISFIT_KNEE_SOC) {
        ebb_blend(&trace->noise_v2,
                  ebb_min(s->square_v2,
                          ebb_square(FILTER_OUTLIER_SD * filter->cell->uncertainty.voltage_sd_v)),
                  s->drawn_soc / ebb_max(cycle->drawn_soc, s->drawn_soc));
    }
}

#endif
