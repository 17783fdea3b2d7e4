#include "segment.h"

#include "../base/numeric.h"
#include "../model/ecm.h"
#include "../tuning.h"

bool ebb_segment_add(ebb_cycle *cycle, const ebb_filter *filter, const ebb_reading *reading) {
    const float *x = filter->belief.mean;
    ebb_segment *s = &cycle->segment;
    ebb_strain strain;
    const float ohm = ebb_ecm_strain(filter->cell, x, reading->current_a, &strain);
    const float residual_v = reading->voltage_v - filter->expected.voltage_v;
    const float load_a = ebb_strain_a(filter->cell, &strain, x[EBB_SOC]);
    const float recent = reading->dt_s / (reading->dt_s + MODEL_ERROR_MEMORY_S);
    cycle->usual_a += recent * (load_a - cycle->usual_a);
    cycle->usual_v += recent * (residual_v - cycle->usual_v);
    const float swing_a = load_a - cycle->usual_a, swing_v = residual_v - cycle->usual_v;

    const float drawn = ebb_drawn_soc(filter->cell, reading->current_a, reading->dt_s);
    s->drawn_soc += drawn;
    s->flow_soc += v_abs(drawn);
    /* After a gap, a reading with no current at all may be the only one that a segment has. */
    const float share = (v_abs(drawn) + 1e-20f) / (s->flow_soc + 1e-20f);
    s->behind_soc = (1.0f - share) * (s->behind_soc + drawn);
    ebb_blend(&s->voltage_v, reading->voltage_v + x[ECM_WIRING] * reading->current_a, share);
    ebb_blend(&s->residual_v, residual_v, share);
    ebb_blend(&s->square_v2, swing_v * swing_v, share);
    ebb_blend(&s->strain.lag_soc, strain.lag_soc, share);
    for (uint32_t k = 0; k < 3u; k++) {
        ebb_blend(&s->strain.amps[k], strain.amps[k], share);
    }
    ebb_blend(&s->swing_a2, swing_a * swing_a, share);
    ebb_blend(&s->response_va, (x[ECM_RESISTANCE] * ohm * swing_a - swing_v) * swing_a, share);
    return s->drawn_soc >= SEGMENT_SOC;
}
