/* Trials of the flash store. Each prints its figures, and aborts on a wrong record. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "flash.h"
#include "store.h"

#define WORDS 175u

/* Every word of record n depends on n, so that a mixture of two shows. */
static bool save(uint32_t number) {
    uint32_t record[WORDS];
    for (uint32_t k = 0; k < WORDS; k++) {
        record[k] = number * (2u * k + 1u);
    }
    return store_save(record, sizeof record);
}

/* Restart, and return the number of the record that is found, or 0. */
static uint32_t restart(void) {
    uint32_t record[WORDS] = {0};
    const size_t size = store_open(record, sizeof record);
    assert(size == 0u || size == sizeof record);
    for (uint32_t k = 0; k < WORDS; k++) {
        assert(record[k] == record[0] * (2u * k + 1u));
    }
    return record[0];
}

static bool finishes(uint32_t number, long power_bytes) {
    flash_power_bytes = power_bytes;
    if (setjmp(flash_cut) != 0) {
        return false;
    }
    const bool saved = save(number);
    assert(saved);
    flash_power_bytes = -1;
    return true;
}

static void fill(uint32_t saves) {
    for (uint32_t number = 1u; number <= saves; number++) {
        (void)finishes(number, -1);
    }
}

/* Cut the save that follows `saves` others at every byte, and go on from each cut. */
static void cut_everywhere(uint32_t saves) {
    static uint8_t before[BOARD_STORE_BYTES];
    long bytes = 0;
    fill(saves);
    memcpy(before, flash, sizeof flash);
    for ((void)restart(); !finishes(saves + 1u, bytes); bytes++) {
        const uint32_t found = restart();
        assert(found == saves || found == saves + 1u);
        (void)finishes(saves + 2u, -1);
        const uint32_t after = restart();
        assert(after == saves + 2u);
        memcpy(flash, before, sizeof flash);
        (void)restart();
    }
    printf("%ld %u\n", bytes, restart());
}

/* Cut most saves, so that the damage piles up. */
static void cut_often(uint32_t saves) {
    uint32_t standing = 0u, cuts = 0u;
    for (uint32_t number = 1u; number <= saves; number++) {
        const bool whole =
            finishes(number, (long)(number * 2654435761u >> 8) % (number % 2u ? 1100 : 6000));
        const uint32_t found = restart();
        assert(found == number || (!whole && found == standing));
        standing = found;
        cuts += whole ? 0u : 1u;
    }
    printf("%u %u\n", cuts, standing);
}

static void wear(uint32_t saves) {
    for (uint32_t number = 1u; number <= saves; number++) {
        (void)finishes(number, -1);
        if (number % 7u == 0u) {
            (void)restart();
        }
    }
    for (uint32_t sector = 0; sector < SECTORS; sector++) {
        printf("%u ", flash_erases[sector]);
    }
}

/* Ten good saves, then many into a flash that takes none. */
static void wear_out(uint32_t saves) {
    uint32_t taken = 0u;
    fill(10u);
    flash_worn_from = 0u;
    for (uint32_t number = 11u; number <= saves; number++) {
        taken += save(number) ? 1u : 0u;
    }
    printf("%u %u\n", taken, restart());
}

int main(int count, char **words) {
    static const char *const names[] = {"everywhere", "often", "wear", "wear_out"};
    static void (*const trials[])(uint32_t) = {cut_everywhere, cut_often, wear, wear_out};
    assert(count == 4);
    memset(flash, 0xFF, sizeof flash);
    flash_smears = atoi(words[3]) != 0;
    (void)restart();
    for (size_t k = 0; k < sizeof names / sizeof names[0]; k++) {
        if (strcmp(words[1], names[k]) == 0) {
            trials[k]((uint32_t)atoi(words[2]));
        }
    }
    return 0;
}
