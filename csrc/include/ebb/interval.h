/* Distribution-free intervals around any predictor's median. Needs EBB_WITH_CONFORMAL.
 *
 * The kernel-density intervals of Chen (2013) hold the predictor's next estimate, not the true
 * cut-off: around a biased predictor they are narrow and wrong. Only a stretch that was calibrated
 * on completed discharges says anything about the truth. */
#ifndef EBB_INTERVAL_H
#define EBB_INTERVAL_H

#include "ebb/predictor.h"

typedef enum {
    EBB_INTERVAL_MODEL = 0, /* the predictor's own */
    EBB_INTERVAL_KDE,       /* from all recent estimates of the moment of cut-off */
    EBB_INTERVAL_KDE_LOCAL  /* from those near the newest */
} ebb_interval_id;

#define EBB_DEFAULT_WINDOW     64u
#define EBB_MAX_WINDOW         256u
#define EBB_DEFAULT_CONFIDENCE 0.9f

/* The most steps that a kernel-density interval adds to a prediction's, with a window of k. */
#define EBB_KERNELS_PER_STEP  8u
#define EBB_INTERVAL_STEPS(k) ((12u * (k) * (k) + 200u * (k)) / EBB_KERNELS_PER_STEP + 1u)

/* All zeros leaves a prediction as it is. */
typedef struct {
    uint32_t method;          /* ebb_interval_id */
    uint32_t interval_window; /* estimates kept; 0 for EBB_DEFAULT_WINDOW */
    float confidence;         /* 0.5 to 0.999, in thousandths; 0 for EBB_DEFAULT_CONFIDENCE */
    float stretch;            /* multiplies both sides of the interval; 0 for none */
} ebb_interval_config;

/* The recent estimates. All zeros is empty, and a copy resumes to the same bits. Private. */
typedef struct {
    int64_t time_ms;
    float soc;
    uint32_t count;
    float end_s[EBB_MAX_WINDOW];   /* from time_ms, newest first */
    float density[EBB_MAX_WINDOW]; /* scratch */
} ebb_window;

/* Add a finished prediction's median to the window, and replace its rul_p05_s and rul_p95_s by the
 * configured interval. The predictor's own stands in while the window holds too few estimates, or
 * is NULL. The window empties itself when the pack is empty, charged or changed; empty it when
 * the stated load changes. Its work is added to the prediction's steps, but is not sliced.
 * EBB_BAD_CONFIG includes a window too short for the confidence. */
ebb_result ebb_interval_apply(const ebb_interval_config *config, ebb_window *window,
                              ebb_prediction *prediction);

/* The least stretch at which a prediction holds the true time left, or EBB_UNKNOWN without a
 * median. */
float ebb_interval_score(const ebb_prediction *prediction, float true_rul_s);

/* The fewest completed discharges that can support a confidence, or 0 if it is out of range. */
uint32_t ebb_interval_discharges(float confidence);

/* Split-conformal calibration from `each` scores of each of `discharges`, in any order. On a new
 * discharge like those, the expected share of stretched intervals that hold the truth is at least
 * the confidence. EBB_PENDING if there are too few discharges for it. */
ebb_result ebb_interval_calibrate(const float *scores, uint32_t discharges, uint32_t each,
                                  float confidence, float *stretch);

#endif
