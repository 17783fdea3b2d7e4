/* Checking the floats of a struct that came from outside against a table. */
#ifndef EBB_RANGES_H
#define EBB_RANGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint16_t start; /* in bytes, as is the end */
    uint16_t end;
    float low;
    float high;
} ebb_range;

/* For the members of `type` from `first` to `last`, which must be floats, or made of them. */
#define EBB_RANGE(type, first, last, low, high)                                                    \
    { offsetof(type, first), offsetof(type, last) + sizeof(((type *)0)->last), low, high }

/* False if a value lies outside its range, or is NaN. */
bool ebb_in_ranges(const void *object, const ebb_range *ranges, size_t count);

#define EBB_IN_RANGES(object, ranges)                                                              \
    ebb_in_ranges(object, ranges, sizeof(ranges) / sizeof(ebb_range))

#endif
