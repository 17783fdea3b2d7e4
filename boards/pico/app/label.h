/* A pack's label, and the cell that it stands for. */
#ifndef PICO_APP_LABEL_H
#define PICO_APP_LABEL_H

#include <stddef.h>

#include "ebb/cell.h"

typedef struct {
    char chemistry[12]; /* a generic preset's name without "generic-"; empty for no label */
    uint32_t series;
    double capacity_ah;
    double cutoff_v; /* of the pack; 0 for the preset's */
} pack_label;

/* Read words such as "lipo 5000mah 4s 13.2v", in any order. Returns what is wrong, or NULL. */
const char *label_read(char *const words[], size_t count, pack_label *label);

/* The cell that `--cell generic-X --capacity --series --cutoff` gives, to the bit. Returns what is
 * wrong, or NULL. */
const char *label_cell(const pack_label *label, ebb_cell *cell);

/* Tells one preset from another, and from itself in a release that has retuned it. */
uint32_t label_tables(const pack_label *label);

#endif
