"""The core as one ebb.c and one ebb.h."""
