/* What Frama-C's Eva analyses; docs/proof.md explains it. No compiler sees it.
 *
 * The proof is by induction. Set-up gives a sound prognoser, and every call takes any sound
 * prognoser to a sound one. So each call is analysed once, and the result holds for any order. */
#include "__fc_builtin.h"

/* Frama-C lacks this, which only the hash of the public layouts uses. */
#define _Generic(...) 0u
#include "ebb.c"

#define PLAN_POINTS 1000u

#define ANY(object) Frama_C_make_unknown((char *)&(object), sizeof(object))

static volatile uint32_t any;
static volatile float any_float;

static ebb_cell the_cell;
static ebb_prognoser the_prognoser;
static ebb_predictor the_predictor;
static ebb_load_point the_plan[PLAN_POINTS];

/* All that the calls rely on. Every other member may hold any bits. */
/*@ predicate sound(ebb_prognoser *p) =
        p->estimator.learned == &p->learner.learned &&
        p->estimator.filter.file == &the_cell && p->estimator.filter.cell == &p->learner.cell &&
        p->estimator.filter.model == &ebb_model_ecm &&
        p->estimator.filter.kernels == &ebb_kernels_scalar &&
        p->estimator.filter.config.method == EBB_FILTER_UKF &&
        the_cell.model == EBB_MODEL_ECM && p->learner.cell.model == EBB_MODEL_ECM &&
        p->estimator.history.count < 32 && p->estimator.cycle.trace.count <= 28; */

static void any_sound_prognoser(void) {
    //@ widen_hints global:"all", 3, 4, 11, 15, 16, 27, 28, 31, 32, 40, 41, 999, 1000, 65535;
    ANY(the_cell);
    ANY(the_prognoser);
    the_cell.model = the_prognoser.learner.cell.model = EBB_MODEL_ECM;
    the_prognoser.estimator.learned = &the_prognoser.learner.learned;
    the_prognoser.estimator.filter.file = &the_cell;
    the_prognoser.estimator.filter.cell = &the_prognoser.learner.cell;
    the_prognoser.estimator.filter.model = &ebb_model_ecm;
    the_prognoser.estimator.filter.kernels = &ebb_kernels_scalar;
    the_prognoser.estimator.filter.workspace = NULL;
    the_prognoser.estimator.filter.config.method = EBB_FILTER_UKF;
    the_prognoser.estimator.history.count = any % EBB_HISTORY_SPANS;
    the_prognoser.estimator.cycle.trace.count = any % (EBB_TRACE_POINTS + 1u);
}

static void check_sound(void) {
    //@ assert sound: sound(&the_prognoser);
}

void prove_set_up(void) {
    ebb_filter_config config;
    ANY(the_cell);
    ANY(config);
    the_cell.model = EBB_MODEL_ECM;
    config.method = EBB_FILTER_UKF;
    //@ slevel 20;
    if (ebb_prognoser_init(&the_prognoser, &the_cell, &config, NULL, 0u) == EBB_OK) {
        check_sound();
    }
}

void prove_sample(void) {
    ebb_sample sample;
    any_sound_prognoser();
    ANY(sample);
    (void)ebb_prognoser_update(&the_prognoser, &sample);
    check_sound();
}

void prove_other_calls(void) {
    ebb_prediction prediction;
    ebb_load load;
    ebb_alarm alarm;
    ebb_estimate estimate;
    ebb_memory memory;
    ebb_learned learned;
    ebb_cell cell;
    unsigned char bytes[sizeof(ebb_prognoser)];
    ebb_prognoser *p = &the_prognoser;
    any_sound_prognoser();
    ANY(prediction), ANY(load), ANY(the_plan), ANY(memory), ANY(learned), ANY(bytes);
    load.point_count = any % (PLAN_POINTS + 1u);
    /* clang-format off */
    switch (any) {
    case 0: ebb_prognoser_set_limits(p, any_float, any_float); break;
    case 1: ebb_prognoser_judge(p, &prediction); break;
    case 2: ebb_prognoser_coast(p, any); break;
    case 3: ebb_prognoser_set_load(p, &load, the_plan); break;
    case 4: ebb_prognoser_set_load(p, &load, NULL); break;
    case 5: ebb_prognoser_assume(p, any_float, any_float); break;
    case 6: ebb_prognoser_know_pack(p); break;
    case 7: ebb_prognoser_set_duty(p, (ebb_duty_id)any); break;
    case 8: ebb_prognoser_alarm(p, &alarm); break;
    case 9: ebb_prognoser_estimate(p, &estimate); break;
    case 10: ebb_prognoser_save(p, &memory); break;
    case 11: ebb_prognoser_save_learned(p, &learned); break;
    case 12: ebb_prognoser_learned_cell(p, &cell); break;
    case 13: ebb_prognoser_restore(p, any ? &memory : NULL); break;
    case 14: ebb_prognoser_restore_learned(p, &learned, any); break;
    case 15: ebb_prognoser_snapshot(p, bytes, ebb_prognoser_snapshot_size(p)); break;
    case 16: ebb_prognoser_set_charge_limits(p, any_float, any_float); break;
    default: ebb_prognoser_resume(p, bytes, ebb_prognoser_snapshot_size(p));
    }
    /* clang-format on */
    check_sound();
}

/* A start abandons whatever the predictor held, so that may be any bits too. */
static void predict(uint32_t kind, uint32_t point_count) {
    ebb_predictor_config config;
    ebb_load load;
    ebb_prediction prediction;
    float found;
    any_sound_prognoser();
    ANY(the_predictor), ANY(config), ANY(load), ANY(the_plan);
    config.method = EBB_PREDICTOR_SIGMA;
    config.horizon_s = Frama_C_float_interval(0.0f, EBB_MAX_HORIZON_S);
    config.step_s = Frama_C_float_interval(0.0f, 3600.0f);
    load.kind = kind;
    load.point_count = point_count;
    //@ slevel 10;
    if (ebb_predictor_init(&the_predictor, &config, NULL, 0u) != EBB_OK) {
        return;
    }
    //@ dynamic_split the_predictor.phase;
    //@ dynamic_split the_predictor.load.kind == 2;
    //@ slevel 0;
    (void)ebb_predictor_start(&the_predictor, &the_prognoser, &load, the_plan);
    //@ dynamic_split the_predictor.lanes == 0;
    //@ dynamic_split the_predictor.trajectories > 9;
    while (any) {
        (void)ebb_predictor_advance(&the_predictor, any);
    }
    (void)ebb_predictor_result(&the_predictor, &prediction);
    (void)ebb_predictor_chance(&the_predictor, any_float, &found);
    check_sound();
}

void prove_learned_load(void) {
    predict(EBB_LOAD_LEARNED, 0u);
}

void prove_constant_load(void) {
    predict(EBB_LOAD_CONSTANT, 0u);
}

void prove_plan(void) {
    predict(EBB_LOAD_PROFILE, PLAN_POINTS);
}

/* These take only numbers. They are analysed once, here, and elsewhere give any float. */
/*@ assigns \result \from x; */ float ebb_exp(float x);
/*@ assigns \result \from x; */ float ebb_log(float x);
/*@ assigns \result \from x; */ float ebb_approach(float x);
/*@ assigns \result \from x; */ float ebb_normal_cdf(float x);
/*@ assigns \result \from x, y; */ float ebb_hypot(float x, float y);
/*@ assigns \result \from x; */ static float ebb_sqrt(float x);
/*@ assigns \result \from x; */ static float v_sqrt(float x);
/*@ assigns \result \from x; */ static float v_abs(float x);
/*@ assigns \result \from x; */ static float student_quarters(float x);
/*@ assigns \result \from x; */ static float ecm_place(float x);
/*@ assigns \result \from x, y; */ static float ecm_bend(float x, float y);

void prove_numbers(void) {
    ebb_exp(any_float), ebb_log(any_float), ebb_approach(any_float), ebb_normal_cdf(any_float);
    ebb_hypot(any_float, any_float), ebb_sqrt(any_float), v_sqrt(any_float), v_abs(any_float);
    student_quarters(any_float), ecm_place(any_float), ecm_bend(any_float, any_float);
}
