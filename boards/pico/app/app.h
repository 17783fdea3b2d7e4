/* The gauge as a whole. A board calls app_start once, and then app_step for ever. */
#ifndef PICO_APP_H
#define PICO_APP_H

void app_start(void);
void app_step(void);

#endif
