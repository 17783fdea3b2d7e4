#include "layout.h"

#include "ebb/interval.h"
#include "ebb/layout.h"

#define M(member) EBB_HASH_MEMBER(hash, type, member)

/* Members added at a struct's end stay out of these lists, so that older peers still agree. */
uint32_t ebb_layout_hash(void) {
    uint32_t hash = EBB_HASH_START;
    {
        typedef ebb_cell type;
        M(model), M(series), M(parallel), M(capacity_ah), M(cutoff_v), M(ambient_c);
    }
    {
        typedef ebb_uncertainty type;
        M(voltage_sd_v), M(bias_sd_v), M(capacity_sd), M(resistance_sd), M(ageing_sd),
            M(end_charge_sd), M(end_resistance_sd);
    }
    {
        typedef ebb_coverage type;
        M(min_current_a), M(max_current_a), M(min_temperature_c), M(max_temperature_c);
    }
    {
        typedef ebb_ecm type;
        M(by_soc), M(by_temperature), M(fast_tau_s), M(middle_tau_s), M(slow_tau_s),
            M(diffusion_mix), M(surface_mix), M(transfer_per_v), M(surface_bend),
            M(depletion_per_v), M(peak_margin), M(heating_k_per_w), M(thermal_tau_s);
    }
    {
        typedef ebb_daigle type;
        M(c_b_f), M(r_s_ohm), M(r_p_ohm), M(c_cp_f), M(r_cp0_ohm), M(r_cp1_ohm), M(r_cp2),
            M(q_max_c);
    }
    {
        typedef ebb_acuna type;
        M(v_0_v), M(v_l_v), M(alpha), M(beta), M(gamma), M(e_crit_j), M(impedance_ohm);
    }
    {
        typedef ebb_saha type;
        M(e0_v), M(r_ohm), M(alpha1_v), M(alpha2_s), M(alpha3_v), M(alpha4_per_s),
            M(alpha5_v_per_s), M(alpha_sd), M(current_a), M(clock);
    }
    {
        typedef ebb_esc type;
        M(ocv_v), M(lags), M(r_ohm), M(hysteresis_v), M(gamma), M(charge_efficiency);
    }
    {
        typedef ebb_filter_config type;
        M(method), M(particles), M(seed), M(scalar), M(adaptation), M(adapt), M(adaptation_gain),
            M(feedback);
    }
    {
        typedef ebb_predictor_config type;
        M(method), M(budget_steps), M(horizon_s), M(step_s), M(min_soc), M(hazard_width),
            M(max_temperature_c), M(samples), M(states), M(state_samples), M(load_samples),
            M(noise_samples), M(process_noise), M(kappa), M(components), M(rotations),
            M(iterations), M(published);
    }
    {
        typedef ebb_interval_config type;
        M(method), M(interval_window), M(confidence), M(stretch);
    }
    {
        typedef ebb_load type;
        M(kind), M(unit), M(low), M(high), M(point_count), M(ranges), M(period_ms), M(rise),
            M(fall), M(extremes);
    }
    {
        typedef ebb_load_point type;
        M(time_ms), M(level), M(reserved);
    }
    {
        typedef ebb_load_part type;
        M(low), M(high), M(shortest_ms), M(longest_ms);
    }
    {
        typedef ebb_memory type;
        M(soc), M(soc_sd), M(capacity_ratio), M(capacity_sd), M(resistance_ratio), M(resistance_sd);
    }
    {
        typedef ebb_estimate type;
        M(time_ms), M(status), M(soc), M(soc_sd), M(capacity_ratio), M(capacity_sd),
            M(resistance_ratio), M(resistance_sd), M(voltage_v), M(current_a), M(temperature_c),
            M(residual_v), M(residual_sd_v);
    }
    {
        typedef ebb_counters type;
        M(accepted), M(impossible), M(backward), M(clock_restart), M(gap), M(spike), M(stuck),
            M(reversed_sign), M(unmetered), M(overvoltage), M(pack_swap), M(mismatch);
    }
    {
        typedef ebb_prediction type;
        M(time_ms), M(status), M(steps), M(soc), M(rul_p05_s), M(rul_p50_s), M(rul_p95_s),
            M(rul_mean_s), M(rul_sd_s);
    }
    {
        typedef ebb_outcome type;
        M(rul_s), M(weight);
    }
    EBB_HASH(hash, offsetof(ebb_cell, uncertainty));
    EBB_HASH(hash, offsetof(ebb_cell, coverage));
    EBB_HASH(hash, offsetof(ebb_cell, parameters));
    EBB_HASH(hash, offsetof(ebb_estimate, counters));
    /* These cross the wire side by side or whole, and so cannot grow. */
    EBB_HASH(hash, sizeof(ebb_load_point));
    EBB_HASH(hash, sizeof(ebb_load_part));
    EBB_HASH(hash, sizeof(ebb_outcome));
    EBB_HASH(hash, sizeof(ebb_interval_config));
    EBB_HASH(hash, sizeof(ebb_window));
    return hash;
}

uint32_t ebb_hash_words(uint32_t hash, const void *words, size_t size) {
    for (size_t k = 0; k < size / sizeof hash; k++) {
        const unsigned char *bytes = (const unsigned char *)words + k * sizeof hash;
        EBB_HASH(hash, EBB_WORD_AT(bytes));
        hash = hash << 13 | hash >> 19;
    }
    return hash;
}
