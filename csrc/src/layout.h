/* Hashes of how structs lie in memory. They are made of sizes and offsets, so the compiler works
 * them out, and they are the same on every target. */
#ifndef EBB_SRC_LAYOUT_H
#define EBB_SRC_LAYOUT_H

#include <stddef.h>
#include <stdint.h>

/* One step of FNV-1a, on a whole word. */
#define EBB_HASH_START         2166136261u
#define EBB_HASH(hash, number) ((hash) = ((hash) ^ (uint32_t)(number)) * 16777619u)

/* A member's place, its size, and whether it is a float. */
#define EBB_HASH_MEMBER(hash, type, member)                                                        \
    EBB_HASH(hash, offsetof(type, member) << 16 ^ sizeof(((type *)0)->member) << 1 ^               \
                       _Generic((type){0}.member, float : 1u, default : 0u))

/* A buffer need not be aligned. Where the processor allows, compilers make this one load. */
#define EBB_WORD_AT(b)                                                                             \
    ((b)[0] | (uint32_t)(b)[1] << 8 | (uint32_t)(b)[2] << 16 | (uint32_t)(b)[3] << 24)

/* Goes on from `hash` over `size` bytes of whole words, for the checksum of what is stored. Each
 * step is one to one, so no change within a word is missed. */
uint32_t ebb_hash_words(uint32_t hash, const void *words, size_t size);

#endif
