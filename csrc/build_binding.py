"""The cffi binding, compiled when the package is installed.

Python hands over structs as bytes, laid out by the tables in the `ebb` package. That keeps the
binding narrow enough for MicroPython and a serial link to offer the same one.
"""

from glob import glob

from cffi import FFI

# Fused multiply-adds would change the bits; errno would make sqrt a call into libm.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]

ffi = FFI()
ffi.cdef("""
    typedef struct { ...; } ebb_prognoser;
    typedef struct { ...; } ebb_predictor;
    typedef struct {
        uint32_t level, prediction_due, stale; float bound_s; uint32_t reason;
    } ebb_alarm;
    #define CELL_BYTES ...
    #define LOAD_BYTES ...
    int ebb_cell_simulate(void *, float, void *, uint32_t, void *);
    size_t ebb_prognoser_workspace(void *);
    int ebb_prognoser_init(ebb_prognoser *, void *, void *, void *, size_t);
    int update(ebb_prognoser *, int64_t, float, float, float, float);
    uint32_t ebb_prognoser_feed(ebb_prognoser *, void *, uint32_t);
    uint32_t feed_to_news(ebb_prognoser *, void *, uint32_t);
    int ebb_prognoser_set_limits(ebb_prognoser *, float, float);
    int ebb_prognoser_set_charge_limits(ebb_prognoser *, float, float);
    void ebb_prognoser_set_load(ebb_prognoser *, void *, void *);
    void ebb_prognoser_judge(ebb_prognoser *, void *);
    void ebb_prognoser_coast(ebb_prognoser *, uint32_t);
    void ebb_prognoser_alarm(ebb_prognoser *, ebb_alarm *);
    int ebb_prognoser_assume(ebb_prognoser *, float, float);
    int ebb_prognoser_estimate(ebb_prognoser *, void *);
    int ebb_prognoser_save(ebb_prognoser *, void *);
    int ebb_prognoser_restore(ebb_prognoser *, void *);
    int ebb_prognoser_know_pack(ebb_prognoser *);
    int ebb_prognoser_set_duty(ebb_prognoser *, int);
    int ebb_prognoser_save_learned(ebb_prognoser *, void *);
    int ebb_prognoser_restore_learned(ebb_prognoser *, void *, size_t);
    int ebb_prognoser_learned_cell(ebb_prognoser *, void *);
    size_t ebb_prognoser_snapshot_size(ebb_prognoser *);
    int ebb_prognoser_snapshot(ebb_prognoser *, void *, size_t);
    int ebb_prognoser_resume(ebb_prognoser *, void *, size_t);
    size_t ebb_predictor_workspace(void *);
    int ebb_predictor_init(ebb_predictor *, void *, void *, size_t);
    int ebb_predictor_bound(ebb_predictor *, ebb_prognoser *, void *, uint32_t *);
    int ebb_predictor_start(ebb_predictor *, ebb_prognoser *, void *, void *);
    int ebb_predictor_advance(ebb_predictor *, uint32_t);
    int ebb_predictor_result(ebb_predictor *, void *);
    int ebb_predictor_chance(ebb_predictor *, float, float *);
    int ebb_predictor_jitp(ebb_predictor *, float, float *);
    int ebb_predictor_outcome(ebb_predictor *, uint32_t, void *);
    int ebb_plan_from_now(ebb_prognoser *, void *, uint32_t, int, void *, void *);
    int ebb_search_start(void *, void *, float, int);
    int ebb_search_weigh(void *, void *, float);
    int ebb_interval_apply(void *, void *, void *);
    float ebb_interval_score(void *, float);
    uint32_t ebb_interval_discharges(float);
    int ebb_interval_calibrate(float *, uint32_t, uint32_t, float, float *);
""")
ffi.set_source(
    "ebb._native",
    """
    #include "ebb/interval.h"
    #include "ebb/plan.h"
    #include "ebb/search.h"
    #define LOAD_BYTES sizeof(ebb_load)
    #define CELL_BYTES sizeof(ebb_cell)
    static uint32_t feed_to_news(ebb_prognoser *p, const ebb_sample *samples, uint32_t count) {
        ebb_alarm before, now;
        uint32_t taken = 0;
        ebb_prognoser_alarm(p, &before);
        while (taken < count) {
            ebb_prognoser_update(p, &samples[taken++]);
            ebb_prognoser_alarm(p, &now);
            if (now.level != before.level || now.prediction_due) break;
        }
        return taken;
    }
    static int update(ebb_prognoser *p, int64_t ms, float v, float a, float c, float low) {
        const ebb_sample sample = {ms, v, a, c, low};
        return ebb_prognoser_update(p, &sample);
    }
    """,
    sources=sorted(glob("csrc/src/*.c")),
    depends=sorted(glob("csrc/**/*.[ch]", recursive=True)),
    include_dirs=["csrc/include"],
    extra_compile_args=FLAGS,
)
