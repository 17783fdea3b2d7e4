#include "quantity.h"

#include <string.h>

#define MOST_DIGITS 15u /* that a double holds exactly, so that only the division rounds */

bool quantity_read(const char *word, const char *unit, unsigned shift, double *value) {
    double digits = 0.0, scale = 1.0;
    unsigned count = 0u;
    bool point = false;
    for (; (*word >= '0' && *word <= '9') || (*word == '.' && !point); word++) {
        if (*word == '.') {
            point = true;
        } else {
            digits = 10.0 * digits + (*word - '0');
            shift += point ? 1u : 0u;
            count++;
        }
    }
    if (count == 0u || count > MOST_DIGITS || strcmp(word, unit) != 0) {
        return false;
    }
    for (; shift > 0u; shift--) {
        scale *= 10.0;
    }
    *value = digits / scale;
    return true;
}

bool quantity_read_time(const char *word, double *seconds) {
    static const char *const units[] = {"s", "m", "min", "h"};
    static const double lengths_s[] = {1.0, 60.0, 60.0, 3600.0};
    for (size_t k = 0; k < sizeof units / sizeof units[0]; k++) {
        if (quantity_read(word, units[k], 0u, seconds)) {
            *seconds *= lengths_s[k];
            return true;
        }
    }
    return false;
}
