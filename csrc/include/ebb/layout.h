/* For a program that passes the public structs to another as bytes. */
#ifndef EBB_LAYOUT_H
#define EBB_LAYOUT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A hash of the members that the first release's public structs had. It changes when one of them
 * moves or changes its type, but not when a struct grows at its end. */
uint32_t ebb_layout_hash(void);

#ifdef __cplusplus
}
#endif

#endif
