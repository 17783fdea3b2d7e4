/* NOR flash in memory, with a power supply that can fail. */
#ifndef TESTS_FLASH_H
#define TESTS_FLASH_H

#include <setjmp.h>

#include "board.h"

#define SECTORS (BOARD_STORE_BYTES / BOARD_SECTOR_BYTES)

extern uint8_t flash[BOARD_STORE_BYTES];
extern unsigned flash_erases[SECTORS];

/* Bytes that can still be erased or programmed before the jump to flash_cut; negative for no cut.
 */
extern long flash_power_bytes;
extern jmp_buf flash_cut;

/* Whether a cut leaves all the rest of a sector or page half done, and not just one byte. */
extern bool flash_smears;

/* From this offset up, bits no longer program. */
extern uint32_t flash_worn_from;

#endif
