/* All that the application needs of a board. No call waits for the outside world. */
#ifndef PICO_APP_BOARD_H
#define PICO_APP_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BOARD_PAGE_BYTES   256u
#define BOARD_SECTOR_BYTES 4096u
#define BOARD_STORE_BYTES  (32u * BOARD_SECTOR_BYTES)

enum { BOARD_NO_INPUT = -1, BOARD_INPUT_LOST = -2 };

/* Since reset. */
int64_t board_now_ms(void);

/* Sleep for at most this long. */
void board_wait_ms(uint32_t duration_ms);

void board_feed_watchdog(void);
bool board_reset_by_watchdog(void);

void board_set_pins(bool alarm, bool watching);

/* Send bytes, then receive some unless `in_size` is 0. False if the device did not answer. */
bool board_i2c(uint8_t address, const uint8_t *out, size_t out_size, uint8_t *in, size_t in_size);

/* A byte from the console, BOARD_NO_INPUT, or BOARD_INPUT_LOST where bytes went missing. */
int board_read(void);

/* Returns how many of the bytes the console took. */
size_t board_write(const char *bytes, size_t size);

/* BOARD_STORE_BYTES of NOR flash: erasing sets a sector's bits, and programming clears bits in
 * whole pages. */
const uint8_t *board_flash(void);
void board_flash_erase(uint32_t offset);
void board_flash_program(uint32_t offset, const uint8_t *bytes, size_t size);

#endif
