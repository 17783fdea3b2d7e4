/* A few weighted cases of one quantity. Each has Student's tails, with 4 degrees of freedom, and
 * the 5% and 95% points of a normal distribution of its deviation. */
#ifndef EBB_CASES_H
#define EBB_CASES_H

#include <stdint.h>

#define EBB_CASES 4u

typedef struct {
    float mean;
    float sd;
} ebb_normal;

typedef struct {
    ebb_normal cases[EBB_CASES];
    float chance[EBB_CASES];
} ebb_cases;

/* The chance of a value under `at`. */
float ebb_cases_below(const ebb_cases *all, float at);

/* The value between low and high under which that chance is `share`. */
float ebb_cases_quantile(const ebb_cases *all, float share, float low, float high,
                         uint32_t bisections);

ebb_normal ebb_cases_moments(const ebb_cases *all);

#endif
