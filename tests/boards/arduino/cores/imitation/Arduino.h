/* As much of Arduino as the example sketch uses, and the macros that a library must live with. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define HIGH        1
#define LOW         0
#define INPUT       0
#define OUTPUT      1
#define DEFAULT     1
#define CHANGE      2
#define LED_BUILTIN 13
#define min(a, b)   ((a) < (b) ? (a) : (b))
#define max(a, b)   ((a) > (b) ? (a) : (b))
#define sq(x)       ((x) * (x))
#define bit(b)      (1ul << (b))

enum { A0, A1 };

void setup();
void loop();
unsigned long millis();
int analogRead(int pin);
void digitalWrite(int pin, int level);
inline void pinMode(int, int) {}
inline void delay(unsigned long) {
    exit(1);
}

struct Console {
    void begin(long) {}
    void print(const char *text) {
        fputs(text, stdout);
    }
    void println(const char *text) {
        puts(text);
    }
    void println(long number) {
        printf("%ld\n", number);
    }
};
extern Console Serial;
