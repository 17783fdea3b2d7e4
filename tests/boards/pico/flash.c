#include "flash.h"

#include <assert.h>

uint8_t flash[BOARD_STORE_BYTES];
unsigned flash_erases[SECTORS];
long flash_power_bytes = -1;
jmp_buf flash_cut;
bool flash_smears;
uint32_t flash_worn_from = BOARD_STORE_BYTES;

static uint8_t noise(void) {
    static uint32_t state = 1u;
    state = state * 1664525u + 1013904223u;
    return (uint8_t)(state >> 24);
}

/* Program `bytes`, or erase if there are none. */
static void change(uint32_t offset, const uint8_t *bytes, size_t size, size_t unit) {
    assert(offset % unit == 0u && size % unit == 0u && offset + size <= BOARD_STORE_BYTES);
    const bool cut = flash_power_bytes >= 0 && (size_t)flash_power_bytes < size;
    const size_t whole = cut ? (size_t)flash_power_bytes : size;
    const size_t touched = !cut ? size : flash_smears ? (whole / unit + 1u) * unit : whole + 1u;
    for (size_t k = 0; k < touched; k++) {
        const uint8_t done = k < whole ? 0xFFu : noise();
        if (bytes == NULL) {
            flash[offset + k] |= done;
        } else if (offset < flash_worn_from) {
            flash[offset + k] &= (uint8_t)(bytes[k] | ~done);
        }
    }
    flash_power_bytes = cut || flash_power_bytes < 0 ? -1 : flash_power_bytes - (long)size;
    if (cut) {
        longjmp(flash_cut, 1);
    }
}

const uint8_t *board_flash(void) {
    return flash;
}

void board_flash_erase(uint32_t offset) {
    flash_erases[offset / BOARD_SECTOR_BYTES]++;
    change(offset, NULL, BOARD_SECTOR_BYTES, BOARD_SECTOR_BYTES);
}

void board_flash_program(uint32_t offset, const uint8_t *bytes, size_t size) {
    change(offset, bytes, size, BOARD_PAGE_BYTES);
}
