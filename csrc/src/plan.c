/* Legs counted from now, as a profile on the samples' clock. */
#include "ebb/plan.h"
#include "base/numeric.h"
#include "predict/load.h"
#include "prognoser.h"

#define AFTER_PLAN_MS (1000u * (uint32_t)EBB_MAX_HORIZON_S)

ebb_result ebb_plan_from_now(const ebb_prognoser *prognoser, const ebb_leg *legs, uint32_t count,
                             ebb_load_unit unit, ebb_load *load, ebb_load_point *points) {
    if (count == 0u || count > EBB_MAX_LEGS || (uint32_t)unit > EBB_WATTS) {
        return EBB_BAD_LOAD;
    }
    float area = 0.0f, total_ms = 0.0f;
    for (uint32_t k = 0; k < count; k++) {
        if (!ebb_within(legs[k].level, -EBB_MAX_LEVEL, EBB_MAX_LEVEL)) {
            return EBB_BAD_LOAD;
        }
        area += legs[k].level * (float)legs[k].duration_ms;
        total_ms += (float)legs[k].duration_ms;
    }
    const ebb_leg after = {area / ebb_max(total_ms, 1.0f), AFTER_PLAN_MS};
    uint64_t time_ms =
        (uint64_t)ebb_prognoser_source_ms(prognoser, prognoser->guard.clock.shift_ms);
    for (uint32_t k = 0; k <= count; k++) {
        const ebb_leg *leg = k < count ? &legs[k] : &after;
        time_ms += leg->duration_ms;
        points[k] = (ebb_load_point){.time_ms = (int64_t)time_ms, .level = leg->level};
    }
    *load = (ebb_load){.kind = EBB_LOAD_PROFILE, .unit = unit, .point_count = count + 1u};
    return EBB_OK;
}
