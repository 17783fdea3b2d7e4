#include "label.h"

#include <string.h>

#include "ina226.h"
#include "presets.h"
#include "quantity.h"

#define LOWEST_CUTOFF_SHARE 0.55 /* of the preset's: anything less was meant for one cell */

_Static_assert(sizeof(ebb_cell) >= 4u * PRESET_WORDS, "a preset fits a cell");

static const preset *preset_of(const char *chemistry) {
    for (size_t k = 0; k < sizeof PRESETS / sizeof PRESETS[0]; k++) {
        if (strcmp(PRESETS[k].chemistry, chemistry) == 0) {
            return &PRESETS[k];
        }
    }
    return NULL;
}

uint32_t label_tables(const pack_label *label) {
    const preset *from = preset_of(label->chemistry);
    return from != NULL ? from->checksum : 0u;
}

const char *label_read(char *const words[], size_t count, pack_label *label) {
    enum { CHEMISTRY = 1, CAPACITY = 2, SERIES = 4, CUTOFF = 8 };
    unsigned given = 0u;
    *label = (pack_label){.series = 1u};
    for (size_t k = 0; k < count; k++) {
        unsigned part;
        double value;
        if (preset_of(words[k]) != NULL) {
            part = CHEMISTRY;
            strncpy(label->chemistry, words[k], sizeof label->chemistry - 1u);
        } else if (quantity_read(words[k], "ah", 0u, &label->capacity_ah) ||
                   quantity_read(words[k], "mah", 3u, &label->capacity_ah)) {
            part = CAPACITY;
        } else if (quantity_read(words[k], "s", 0u, &value)) {
            part = SERIES;
            if (value < 1.0 || value > 1000.0 || value != (uint32_t)value) {
                return "the cells in series are a whole number, such as 4S";
            }
            label->series = (uint32_t)value;
        } else if (quantity_read(words[k], "v", 0u, &label->cutoff_v) && label->cutoff_v > 0.0) {
            part = CUTOFF;
        } else {
            return "a label is like: lipo 5Ah 4S 13.2V. The chemistries: " PRESET_NAMES;
        }
        if ((given & part) != 0u) {
            return "the label says one thing twice";
        }
        given |= part;
    }
    return (given & CHEMISTRY) == 0u  ? "the label needs a chemistry: " PRESET_NAMES
           : (given & CAPACITY) == 0u ? "the label needs a capacity, such as 5Ah or 2200mAh"
           : (given & SERIES) == 0u   ? "the label needs the cells in series, such as 4S or 1S"
                                      : NULL;
}

/* In double precision and rounded once, as the host does it. */
static void resize(const preset *from, double capacity_ah, ebb_cell *cell) {
    const double size = capacity_ah / from->words[offsetof(ebb_cell, capacity_ah) / 4u];
    const double factors[] = {1.0 / size, 1.0, size};
    memset(cell, 0, sizeof *cell);
    for (size_t k = 0; k < PRESET_WORDS; k++) {
        const float value = (float)(from->words[k] * factors[1 + from->size_power[k]]);
        memcpy((char *)cell + 4u * k, &value, sizeof value);
    }
}

const char *label_cell(const pack_label *label, ebb_cell *cell) {
    const preset *from = preset_of(label->chemistry);
    if (from == NULL) {
        return "the chemistries are " PRESET_NAMES;
    }
    if (!(label->capacity_ah >= 0.001 && label->capacity_ah <= 100000.0)) {
        return "the capacity must be from 1mAh to 100000Ah";
    }
    resize(from, label->capacity_ah, cell);
    cell->model = EBB_MODEL_ECM;
    cell->series = label->series;
    cell->parallel = 1u;
    const double full_v = (double)cell->parameters.ecm.by_soc[EBB_ECM_SOC_POINTS - 1][0];
    if (full_v * label->series > INA226_MOST_V) {
        return "when full, that pack is over the 36 V that an INA226 can take";
    }
    if (label->cutoff_v != 0.0) {
        const double cutoff_v = label->cutoff_v / label->series;
        if (cutoff_v < LOWEST_CUTOFF_SHARE * (double)cell->cutoff_v) {
            return "that cut-off is too low; it is the whole pack's voltage";
        }
        if ((double)(float)cutoff_v >= full_v) {
            return "that cut-off is above a full pack's voltage";
        }
        cell->cutoff_v = (float)cutoff_v;
    }
    return ebb_cell_check(cell) == EBB_OK ? NULL : "the core cannot model a pack of that size";
}
