#include "ranges.h"

#include "numeric.h"

bool ebb_in_ranges(const void *object, const ebb_range *ranges, size_t count) {
    const float *values = object;
    bool valid = true;
    for (size_t k = 0; k < count; k++) {
        const ebb_range *range = &ranges[k];
        for (size_t i = range->start / sizeof(float); i < range->end / sizeof(float); i++) {
            valid &= ebb_within(values[i], range->low, range->high);
        }
    }
    return valid;
}
