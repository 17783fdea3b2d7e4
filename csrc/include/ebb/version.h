/* The release that these headers belong to. */
#ifndef EBB_VERSION_H
#define EBB_VERSION_H

#define EBB_VERSION       "0.3.0"
#define EBB_VERSION_MAJOR 0
#define EBB_VERSION_MINOR 3
#define EBB_VERSION_PATCH 0

#endif
