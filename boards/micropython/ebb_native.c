/* The core as a native MicroPython module. It is private to ebb/native.py, which sizes and keeps
 * every buffer. Floats cross inside buffers, so the interpreter's own precision does not matter. */
#include "py/dynruntime.h"

#include "ebb/interval.h"
#include "ebb/plan.h"
#include "ebb/search.h"

/* The compiler may call these, and a native module has no C library. */
void *memset(void *to, int byte, size_t size) {
    return mp_fun_table.memset_(to, byte, size);
}

void *memcpy(void *to, const void *from, size_t size) {
    return mp_fun_table.memmove_(to, from, size);
}

static mp_buffer_info_t view(mp_obj_t object) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, MP_BUFFER_READ);
    return buffer;
}

/* The contents of an argument, or NULL if it is empty. */
static void *at(mp_obj_t object) {
    const mp_buffer_info_t buffer = view(object);
    return buffer.len > 0 ? buffer.buf : NULL;
}

static ebb_result plan(const void *prognoser, const void *legs, size_t size, void *points) {
    ebb_load load;
    return ebb_plan_from_now(prognoser, legs, size / sizeof(ebb_leg), EBB_AMPERES, &load, points);
}

#define ARG(n)   at(args[n])
#define SIZE(n)  view(args[n]).len
#define WORD(n)  mp_obj_get_int_truncated(args[n])
#define FLOAT(n) ((const float *)ARG(1))[n]

#if EBB_WITH_ALL
#define OPTIONAL_FUNCTIONS(X)                                                                      \
    X(MP_QSTR_interval, 3, ebb_interval_apply(ARG(0), ARG(1), ARG(2)))                             \
    X(MP_QSTR_jitp, 3, ebb_predictor_jitp(ARG(0), FLOAT(0), ARG(2)))                               \
    X(MP_QSTR_outcome, 3, ebb_predictor_outcome(ARG(0), mp_obj_get_int_truncated(args[1]), ARG(2)))
#else
#define OPTIONAL_FUNCTIONS(X)
#endif

/* One row for each function: its name, how many arguments it takes, and the number it returns. */
#define FUNCTIONS(X)                                                                               \
    OPTIONAL_FUNCTIONS(X)                                                                          \
    X(MP_QSTR_cell_size, 0, sizeof(ebb_cell))                                                      \
    X(MP_QSTR_prognoser_size, 0, sizeof(ebb_prognoser))                                            \
    X(MP_QSTR_predictor_size, 0, sizeof(ebb_predictor))                                            \
    X(MP_QSTR_estimate_size, 0, sizeof(ebb_estimate))                                              \
    X(MP_QSTR_memory_size, 0, sizeof(ebb_memory))                                                  \
    X(MP_QSTR_prediction_size, 0, sizeof(ebb_prediction))                                          \
    X(MP_QSTR_prognoser_workspace, 1, ebb_prognoser_workspace(ARG(0)))                             \
    X(MP_QSTR_prognoser_init, 4, ebb_prognoser_init(ARG(0), ARG(1), ARG(2), ARG(3), SIZE(3)))      \
    X(MP_QSTR_update, 2, ebb_prognoser_update(ARG(0), ARG(1)))                                     \
    X(MP_QSTR_feed, 2, ebb_prognoser_feed(ARG(0), ARG(1), SIZE(1) / sizeof(ebb_sample)))           \
    X(MP_QSTR_set_limits, 2, ebb_prognoser_set_limits(ARG(0), FLOAT(0), FLOAT(1)))                 \
    X(MP_QSTR_set_charge_limits, 2, ebb_prognoser_set_charge_limits(ARG(0), FLOAT(0), FLOAT(1)))   \
    X(MP_QSTR_set_load, 3, (ebb_prognoser_set_load(ARG(0), ARG(1), ARG(2)), 0))                    \
    X(MP_QSTR_judge, 2, (ebb_prognoser_judge(ARG(0), ARG(1)), 0))                                  \
    X(MP_QSTR_coast, 2, (ebb_prognoser_coast(ARG(0), WORD(1)), 0))                                 \
    X(MP_QSTR_alarm, 2, (ebb_prognoser_alarm(ARG(0), ARG(1)), 0))                                  \
    X(MP_QSTR_assume, 2, ebb_prognoser_assume(ARG(0), FLOAT(0), FLOAT(1)))                         \
    X(MP_QSTR_estimate, 2, ebb_prognoser_estimate(ARG(0), ARG(1)))                                 \
    X(MP_QSTR_save, 2, ebb_prognoser_save(ARG(0), ARG(1)))                                         \
    X(MP_QSTR_restore, 2, ebb_prognoser_restore(ARG(0), ARG(1)))                                   \
    X(MP_QSTR_know_pack, 1, ebb_prognoser_know_pack(ARG(0)))                                       \
    X(MP_QSTR_set_duty, 2, ebb_prognoser_set_duty(ARG(0), mp_obj_get_int_truncated(args[1])))      \
    X(MP_QSTR_learned_size, 0, sizeof(ebb_learned))                                                \
    X(MP_QSTR_save_learned, 2, ebb_prognoser_save_learned(ARG(0), ARG(1)))                         \
    X(MP_QSTR_restore_learned, 2, ebb_prognoser_restore_learned(ARG(0), ARG(1), SIZE(1)))          \
    X(MP_QSTR_learned_cell, 2, ebb_prognoser_learned_cell(ARG(0), ARG(1)))                         \
    X(MP_QSTR_snapshot_size, 1, ebb_prognoser_snapshot_size(ARG(0)))                               \
    X(MP_QSTR_snapshot, 2, ebb_prognoser_snapshot(ARG(0), ARG(1), SIZE(1)))                        \
    X(MP_QSTR_resume, 2, ebb_prognoser_resume(ARG(0), ARG(1), SIZE(1)))                            \
    X(MP_QSTR_predictor_workspace, 1, ebb_predictor_workspace(ARG(0)))                             \
    X(MP_QSTR_predictor_init, 3, ebb_predictor_init(ARG(0), ARG(1), ARG(2), SIZE(2)))              \
    X(MP_QSTR_bound, 4, ebb_predictor_bound(ARG(0), ARG(1), ARG(2), ARG(3)))                       \
    X(MP_QSTR_start, 4, ebb_predictor_start(ARG(0), ARG(1), ARG(2), ARG(3)))                       \
    X(MP_QSTR_advance, 2, ebb_predictor_advance(ARG(0), mp_obj_get_int_truncated(args[1])))        \
    X(MP_QSTR_result, 2, ebb_predictor_result(ARG(0), ARG(1)))                                     \
    X(MP_QSTR_plan, 3, plan(ARG(0), ARG(1), SIZE(1), ARG(2)))                                      \
    X(MP_QSTR_search, 4, ebb_search_start(ARG(0), ARG(2), FLOAT(0), WORD(3)))                      \
    X(MP_QSTR_weigh_trial, 3, ebb_search_weigh(ARG(0), ARG(2), FLOAT(0)))                          \
    X(MP_QSTR_chance, 3, ebb_predictor_chance(ARG(0), FLOAT(0), ARG(2)))

#define DEFINE(name, count, value)                                                                 \
    static mp_obj_t call_##name(size_t given, const mp_obj_t *args) {                              \
        (void)given;                                                                               \
        (void)args;                                                                                \
        return mp_obj_new_int_from_uint(value);                                                    \
    }                                                                                              \
    static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(object_##name, count, count, call_##name);

FUNCTIONS(DEFINE)

#define PUBLISH(name, count, value) mp_store_global(name, MP_OBJ_FROM_PTR(&object_##name));

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_release, mp_obj_new_str(EBB_VERSION, sizeof EBB_VERSION - 1));
    FUNCTIONS(PUBLISH)
    MP_DYNRUNTIME_INIT_EXIT
}
