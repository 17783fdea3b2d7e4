/* Reads a cell and samples, and takes each sample whole and in parts. Prints, for each, the number
 * of parts and whether the two prognosers then agree. */
#include <stdio.h>
#include <string.h>

#include "ebb/prognoser.h"

static union {
    ebb_cell cell;
    // cppcheck-suppress unusedStructMember ; it pads the cell as the tape does
    char bytes[4096];
} file;
static ebb_prognoser whole, parted;
static char snapshots[2][sizeof(ebb_prognoser)];

int main(void) {
    const ebb_filter_config config = {0};
    ebb_update update = {0};
    ebb_sample sample;
    if (fread(&file, sizeof file, 1, stdin) != 1 ||
        ebb_prognoser_init(&whole, &file.cell, &config, NULL, 0u) != EBB_OK ||
        ebb_prognoser_init(&parted, &file.cell, &config, NULL, 0u) != EBB_OK) {
        return 1;
    }
    const size_t size = ebb_prognoser_snapshot_size(&whole);
    while (fread(&sample, sizeof sample, 1, stdin) == 1) {
        ebb_result result;
        int parts = 0;
        do {
            result = ebb_prognoser_update_part(&parted, &sample, &update);
            parts++;
        } while (result == EBB_PENDING);
        const int same = result == ebb_prognoser_update(&whole, &sample) &&
                         ebb_prognoser_snapshot(&whole, snapshots[0], size) == EBB_OK &&
                         ebb_prognoser_snapshot(&parted, snapshots[1], size) == EBB_OK &&
                         memcmp(snapshots[0], snapshots[1], size) == 0;
        printf("%d %d\n", parts, same);
    }
    return 0;
}
