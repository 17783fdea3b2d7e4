/* A particle filter with a fixed number of particles, log weights and systematic resampling. */
#include "../../base/numeric.h"
#include "../../estimate/filter.h"
#include "../../tuning.h"

#if EBB_WITH_PF

/* After resampling, each particle keeps this share of its distance from the mean and draws the
 * rest of the variance afresh (Liu and West, 2001). Without it, copies of the slow states
 * (capacity, resistance) would never part, and the filter would grow sure of one guess. */
#define SHRINK 0.5f
/* Resample when fewer than this share of the particles count. */
#define RESAMPLE_BELOW 0.5f
/* A reading that alone would leave fewer than this share moves the particles instead. */
#define NUDGE_BELOW 0.4f

enum { PF_STREAM_SCATTER, PF_STREAM_PROCESS, PF_STREAM_RESAMPLE };

#define AT(swarm, member, k) ((swarm)->flocks[(k) / EBB_LANES].member[(k) % EBB_LANES])

static uint32_t particles(const ebb_filter_config *config) {
    return config->particles != 0u ? config->particles : EBB_DEFAULT_PARTICLES;
}

static uint32_t blocks(const ebb_filter_config *config) {
    return (particles(config) + EBB_LANES - 1u) / EBB_LANES;
}

static size_t pf_workspace(const ebb_filter_config *config) {
    return blocks(config) * sizeof(ebb_flock);
}

static ebb_swarm swarm_of(const ebb_filter *filter) {
    return (ebb_swarm){filter->workspace, blocks(&filter->config), particles(&filter->config),
                       filter->model};
}

static uint32_t pf_key(const ebb_filter *filter, uint32_t stream) {
    return ebb_key(filter->config.seed, stream, filter->updates);
}

/* Cholesky's method on the covariance. A state that the earlier ones explain to within rounding
 * gets no column of its own. */
static void pf_spread(const ebb_filter *filter, ebb_belief *belief) {
    const ebb_swarm swarm = swarm_of(filter);
    float(*root)[EBB_MAX_ESTIMATED] = belief->root;
    filter->kernels->swarm->covariance(&swarm, belief);
    for (uint32_t i = 0; i < filter->model->estimated; i++) {
        for (uint32_t j = 0; j <= i; j++) {
            float rest = root[i][j];
            for (uint32_t k = 0; k < j; k++) {
                rest -= root[i][k] * root[j][k];
            }
            if (j < i) {
                root[i][j] = root[j][j] > 0.0f ? rest / root[j][j] : 0.0f;
            } else {
                root[i][i] = rest > 1e-5f * root[i][i] + 1e-24f ? v_sqrt(rest) : 0.0f;
            }
        }
    }
}

/* Spread the particles with equal weights, then give the cloud exactly the belief's mean and
 * covariance, so that the luck of the draw does not add up from one resampling to the next. */
static void scatter(ebb_filter *filter, float shrink) {
    const ebb_swarm_kernels *kernels = filter->kernels->swarm;
    const ebb_swarm swarm = swarm_of(filter);
    ebb_belief drawn = {0};
    kernels->scatter(&swarm, &filter->belief, shrink, pf_key(filter, PF_STREAM_SCATTER));
    kernels->average(&swarm, drawn.mean);
    pf_spread(filter, &drawn);
    kernels->reshape(&swarm, &drawn, &filter->belief);
}

static void pf_adopt(ebb_filter *filter) {
    const ebb_swarm swarm = swarm_of(filter);
    for (uint32_t b = 0; b < swarm.blocks; b++) {
        ebb_block_fill(&swarm.flocks[b].block, filter->model, &filter->belief, 0.0f);
    }
    scatter(filter, 0.0f);
}

/* Systematic resampling in place: survivors stay put, and their copies replace the others. */
static void pf_resample(const ebb_swarm *swarm, float start) {
    const uint32_t count = swarm->particles;
    /* Whole copies are taken out of `reach` as they are drawn, so it never loses precision. */
    float reach = start;
    uint32_t left = count;
    for (uint32_t k = 0; k < count; k++) {
        reach += AT(swarm, weight, k) * (float)count;
        const uint32_t copies = k + 1u < count ? v_truncate(v_clamp(reach, 0, (float)left)) : left;
        AT(swarm, copies, k) = copies;
        reach -= (float)copies;
        left -= copies;
    }
    uint32_t parent = 0u;
    for (uint32_t k = 0; k < count; k++) {
        if (AT(swarm, copies, k) == 0u) {
            /* The copies add up to the count, so a vacancy means that one is spare. */
            while (AT(swarm, copies, parent) < 2u) {
                parent++;
            }
            AT(swarm, copies, parent)--;
            AT(swarm, block.soc_rest, k) = AT(swarm, block.soc_rest, parent);
            for (uint32_t i = 0; i < swarm->model->states; i++) {
                AT(swarm, block.x[i], k) = AT(swarm, block.x[i], parent);
            }
        }
    }
}

/* The share of a normal cloud that still counts after it is weighed by one reading. */
static float surviving_share(float cloud_v2, float noise_v2, float residual_v) {
    const float once_v2 = noise_v2 + cloud_v2, twice_v2 = once_v2 + cloud_v2;
    return v_sqrt(noise_v2 * twice_v2) / once_v2 *
           ebb_exp(-ebb_square(residual_v) * cloud_v2 / (once_v2 * twice_v2));
}

static void pf_update(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    const ebb_swarm_kernels *kernels = filter->kernels->swarm;
    const ebb_swarm swarm = swarm_of(filter);
    const ebb_swarm_voltage cloud = kernels->move(&swarm, filter->cell, reading, noise->process,
                                                  filter->belief.mean[filter->model->ambient],
                                                  pf_key(filter, PF_STREAM_PROCESS));
    const float sd_v = v_sqrt(cloud.variance_v2 + ebb_square(noise->voltage_v));
    const float residual_v = v_clamp(reading->voltage_v - cloud.mean_v, -FILTER_OUTLIER_SD * sd_v,
                                     FILTER_OUTLIER_SD * sd_v);
    const float noise_v2 = ebb_square(noise->voltage_v) / noise->weight;
    filter->expected = (ebb_expectation){cloud.mean_v, sd_v, swarm.flocks->block.ohm[0]};

    float squares = 0.0f;
    if (surviving_share(cloud.variance_v2, noise_v2, residual_v) < NUDGE_BELOW) {
        /* Weighing would leave a handful of particles, sure of themselves. The square-root
         * ensemble Kalman step (Whitaker and Hamill, 2002) takes in the reading and keeps all. */
        const float total_v2 = cloud.variance_v2 + noise_v2;
        kernels->nudge(&swarm, cloud.mean_v, residual_v / total_v2,
                       1.0f / (total_v2 + v_sqrt(total_v2 * noise_v2)));
    } else {
        squares = kernels->weigh(&swarm, cloud.mean_v + residual_v, 0.5f / noise_v2);
    }
    kernels->average(&swarm, filter->belief.mean);
    if (squares * RESAMPLE_BELOW * (float)swarm.particles > 1.0f) {
        pf_spread(filter, &filter->belief);
        /* A weighted sample's variance falls short by the sum of the squared weights. */
        for (uint32_t i = 0; i < filter->model->estimated; i++) {
            for (uint32_t j = 0; j <= i; j++) {
                filter->belief.root[i][j] *= 1.0f + 0.5f * squares;
            }
        }
        pf_resample(&swarm, ebb_uniform(pf_key(filter, PF_STREAM_RESAMPLE)));
        scatter(filter, SHRINK);
    }
}

static float pf_particle(const ebb_filter *filter, uint32_t k, float *x) {
    const ebb_swarm swarm = swarm_of(filter);
    if (k >= swarm.particles) {
        return -1.0f;
    }
    for (uint32_t i = 0; i < filter->model->estimated; i++) {
        x[i] = AT(&swarm, block.x[i], k);
    }
    return AT(&swarm, weight, k);
}

const ebb_filter_method ebb_filter_pf = {.workspace = pf_workspace,
                                         .adopt = pf_adopt,
                                         .update = pf_update,
                                         .spread = pf_spread,
                                         .particle = pf_particle};

#endif
