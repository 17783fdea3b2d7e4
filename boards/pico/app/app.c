#include "app.h"
#include "board.h"
#include "console.h"
#include "keeper.h"
#include "monitor.h"
#include "report.h"
#include "text.h"

#define IDLE_MS    20u
#define SENDING_MS 2u /* less than a UART takes to empty its queue */

void app_start(void) {
    const char *problem = keeper_load();
    report_event("started", board_reset_by_watchdog() ? "Ebb " EBB_VERSION
                                                        ", after a watchdog reset"
                                                      : "Ebb " EBB_VERSION);
    if (problem != NULL) {
        report_event("state_ignored", problem);
    }
    monitor_start();
}

/* The watchdog is fed here alone, so a hang in any part resets the board. */
void app_step(void) {
    board_feed_watchdog();
    monitor_step();
    console_step();
    keeper_step();
    const bool sending = text_flush();
    if (!monitor_busy()) {
        board_wait_ms(sending ? SENDING_MS : IDLE_MS);
    }
}
