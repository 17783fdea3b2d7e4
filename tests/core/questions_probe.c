/* The manual's two questions, and their edges. Each line is a name and its figures. */
#include <math.h>
#include <stdio.h>

#include "cell.h"
#include "ebb/plan.h"
#include "ebb/search.h"

static ebb_prognoser prognoser;
static ebb_predictor predictor;

#include "manual.h"

static void seek(const char *name, float duration_s, ebb_load_unit unit, uint32_t slice) {
    ebb_search found;
    ebb_prediction before = {0}, now;
    uint32_t most_steps = 0u, calls = 0u;
    const ebb_result started = ebb_search_start(&found, &cell, duration_s, unit);
    for (; ebb_search_advance(&found, &predictor, &prognoser, slice) == EBB_PENDING; calls++) {
        (void)ebb_predictor_result(&predictor, &now);
        if (now.steps > before.steps && now.steps - before.steps > most_steps) {
            most_steps = now.steps - before.steps;
        }
        before = now;
    }
    printf("%s %d %.9g %u %u %u\n", name, started, (double)found.level, found.status, most_steps,
           calls);
}

static void refusals(void) {
    const ebb_leg legs[EBB_MAX_LEGS + 1u] = {{1.0f, 1u}, {NAN, 1u}};
    ebb_load_point points[EBB_MAX_LEGS + 2u] = {{0}};
    ebb_load load = {0};
    printf("refusals %d", ebb_plan_from_now(&prognoser, legs, 0u, EBB_AMPERES, &load, points));
    printf(" %d", ebb_plan_from_now(&prognoser, legs, 2u, EBB_AMPERES, &load, points));
    printf(" %d", ebb_plan_from_now(&prognoser, legs, 1u, (ebb_load_unit)2, &load, points));
    printf(" %d", ebb_plan_from_now(&prognoser, legs, EBB_MAX_LEGS + 1u, EBB_WATTS, &load, points));
    printf(" %u %d\n", load.kind, (int)points[0].time_ms);
}

int main(void) {
    ebb_prognoser_init(&prognoser, &cell, &(ebb_filter_config){0}, NULL, 0u);
    ebb_predictor_init(&predictor, &(ebb_predictor_config){0}, NULL, 0u);
    seek("unseen", 1200.0f, EBB_AMPERES, 20u);
    ebb_prognoser_assume(&prognoser, 0.52f, 25.0f);
    manual();
    seek("sliced", 1200.0f, EBB_AMPERES, 7u);
    seek("whole", 1200.0f, EBB_AMPERES, UINT32_MAX);
    seek("for_ever", 1e9f, EBB_AMPERES, UINT32_MAX);
    seek("no_time", NAN, EBB_AMPERES, 20u);
    refusals();
    return 0;
}
