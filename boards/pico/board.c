/* The board interface on pico-sdk, for the RP2040 and the RP2350. */
#include "hardware/flash.h"
#include "hardware/i2c.h"
#include "hardware/sync.h"
#include "hardware/watchdog.h"
#include "pico/stdio/driver.h"
#include "pico/stdlib.h"

#include "app/app.h"
#include "app/board.h"

enum { TX_PIN = 0, RX_PIN = 1, SDA_PIN = 4, SCL_PIN = 5, WATCHING_PIN = 14, ALARM_PIN = 15 };

#define BAUD           115200u
#define I2C_HZ         100000u
#define I2C_TIMEOUT_US 5000u
#define WATCHDOG_MS    2000u /* a step erases at most one sector, which may take 400 ms */
#define INPUT_BYTES    256u
/* At the end of the flash, which loading a new image leaves alone, but for the last sector: on an
 * RP2350, picotool's images write there to get round erratum E10. */
#define STORE_OFFSET (PICO_FLASH_SIZE_BYTES - FLASH_SECTOR_SIZE - BOARD_STORE_BYTES)

_Static_assert(BOARD_PAGE_BYTES == FLASH_PAGE_SIZE && BOARD_SECTOR_BYTES == FLASH_SECTOR_SIZE,
               "the store is laid out for this flash");

static volatile int16_t input[INPUT_BYTES];
static volatile uint32_t received, taken;
static bool reset_by_watchdog;

int64_t board_now_ms(void) {
    return (int64_t)(time_us_64() / 1000u);
}

void board_wait_ms(uint32_t duration_ms) {
    sleep_ms(duration_ms);
}

void board_feed_watchdog(void) {
    watchdog_update();
}

bool board_reset_by_watchdog(void) {
    return reset_by_watchdog;
}

void board_set_pins(bool alarm, bool watching) {
    gpio_put(ALARM_PIN, alarm);
    gpio_put(WATCHING_PIN, watching);
#ifdef PICO_DEFAULT_LED_PIN
    gpio_put(PICO_DEFAULT_LED_PIN, watching);
#endif
}

/* A chip that was cut off in mid-byte holds SDA low until it has been clocked to the byte's end. */
static void start_i2c(void) {
    gpio_init(SDA_PIN);
    gpio_init(SCL_PIN);
    gpio_pull_up(SDA_PIN);
    gpio_pull_up(SCL_PIN);
    for (int edge = 0; edge < 2 * 9; edge++) {
        gpio_set_dir(SCL_PIN, edge % 2 == 0);
        busy_wait_us_32(500000u / I2C_HZ);
    }
    i2c_init(i2c0, I2C_HZ);
    gpio_set_function(SDA_PIN, GPIO_FUNC_I2C);
    gpio_set_function(SCL_PIN, GPIO_FUNC_I2C);
}

/* The chip keeps its register pointer across a stop, so no repeated start is needed. */
bool board_i2c(uint8_t address, const uint8_t *out, size_t out_size, uint8_t *in, size_t in_size) {
    const bool answered = i2c_write_timeout_us(i2c0, address, out, out_size, false,
                                               I2C_TIMEOUT_US) == (int)out_size &&
                          (in_size == 0u || i2c_read_timeout_us(i2c0, address, in, in_size, false,
                                                                I2C_TIMEOUT_US) == (int)in_size);
    if (!answered) {
        start_i2c();
    }
    return answered;
}

/* The last free place is kept for saying that there was no more room. */
static void queue_input(int value) {
    const uint32_t room = INPUT_BYTES - (received - taken);
    if (room > 0u) {
        input[received % INPUT_BYTES] = (int16_t)(room > 1u ? value : BOARD_INPUT_LOST);
        received++;
    }
}

static void on_uart(void) {
    const uint32_t faults = UART_UARTDR_OE_BITS | UART_UARTDR_BE_BITS | UART_UARTDR_FE_BITS;
    while (uart_is_readable(uart0)) {
        const uint32_t data = uart_get_hw(uart0)->dr;
        if ((data & faults) != 0u) {
            queue_input(BOARD_INPUT_LOST);
        }
        queue_input((int)(data & UART_UARTDR_DATA_BITS));
    }
}

int board_read(void) {
    if (taken != received) {
        const int value = input[taken % INPUT_BYTES];
        taken++;
        return value;
    }
#if LIB_PICO_STDIO_USB
    char byte;
    if (stdio_usb.in_chars(&byte, 1) == 1) {
        return (uint8_t)byte;
    }
#endif
    return BOARD_NO_INPUT;
}

/* The UART sets the pace, since it never stalls. USB gets the same bytes if its host is reading. */
size_t board_write(const char *bytes, size_t size) {
    size_t sent = 0u;
    while (sent < size && uart_is_writable(uart0)) {
        uart_putc_raw(uart0, bytes[sent++]);
    }
#if LIB_PICO_STDIO_USB
    stdio_usb.out_chars(bytes, (int)sent);
#endif
    return sent;
}

const uint8_t *board_flash(void) {
    return (const uint8_t *)(XIP_BASE + STORE_OFFSET);
}

/* The interrupt handlers are in flash, which cannot be read meanwhile. The second core is idle. */
void board_flash_erase(uint32_t offset) {
    const uint32_t interrupts = save_and_disable_interrupts();
    flash_range_erase(STORE_OFFSET + offset, FLASH_SECTOR_SIZE);
    restore_interrupts(interrupts);
}

void board_flash_program(uint32_t offset, const uint8_t *bytes, size_t size) {
    const uint32_t interrupts = save_and_disable_interrupts();
    flash_range_program(STORE_OFFSET + offset, bytes, size);
    restore_interrupts(interrupts);
}

static void start_output(uint pin) {
    gpio_init(pin);
    gpio_set_dir(pin, GPIO_OUT);
}

static void start_console(void) {
    uart_init(uart0, BAUD);
    gpio_set_function(TX_PIN, GPIO_FUNC_UART);
    gpio_set_function(RX_PIN, GPIO_FUNC_UART);
    gpio_pull_up(RX_PIN); /* or an open pin would type */
    irq_set_exclusive_handler(UART0_IRQ, on_uart);
    irq_set_enabled(UART0_IRQ, true);
    uart_set_irq_enables(uart0, true, false);
#if LIB_PICO_STDIO_USB
    stdio_usb_init();
#endif
}

int main(void) {
    reset_by_watchdog = watchdog_enable_caused_reboot();
    watchdog_enable(WATCHDOG_MS, true);
    start_output(ALARM_PIN);
    start_output(WATCHING_PIN);
#ifdef PICO_DEFAULT_LED_PIN
    start_output(PICO_DEFAULT_LED_PIN);
#endif
    start_console();
    start_i2c();
    app_start();
    for (;;) {
        app_step();
    }
}
