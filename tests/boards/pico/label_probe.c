/* For each label on standard input, print its cell in hexadecimal, or what is wrong with it. */
#include <stdio.h>
#include <string.h>

#include "label.h"

int main(void) {
    char line[200];
    while (fgets(line, sizeof line, stdin) != NULL) {
        char *words[100];
        size_t count = 0u;
        for (char *word = strtok(line, " \n"); word != NULL; word = strtok(NULL, " \n")) {
            words[count++] = word;
        }
        pack_label label;
        ebb_cell cell;
        const char *problem = label_read(words, count, &label);
        problem = problem != NULL ? problem : label_cell(&label, &cell);
        for (size_t k = 0; problem == NULL && k < sizeof cell; k++) {
            printf("%02x", ((const unsigned char *)&cell)[k]);
        }
        puts(problem != NULL ? problem : "");
    }
    return 0;
}
