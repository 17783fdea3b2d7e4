/* Each line of standard input is a time in milliseconds, and the counts of A0 and A1. */
#include "Arduino.h"

Console Serial;
static unsigned long now_ms;
static int counts[2], led;

unsigned long millis() {
    return now_ms;
}

int analogRead(int pin) {
    return counts[pin];
}

void digitalWrite(int, int level) {
    if (level != led) {
        led = level;
        printf("LED %d at %lu\n", level, now_ms);
    }
}

int main() {
    setup();
    while (scanf("%lu %d %d", &now_ms, &counts[A0], &counts[A1]) == 3) {
        for (int turn = 0; turn < 200; turn++) {
            loop();
        }
    }
    return 0;
}
