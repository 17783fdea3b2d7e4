#ifndef EBB_LOADS_MARKOV_H
#define EBB_LOADS_MARKOV_H

#include "ebb/chain.h"
#include "ebb/load.h"
#include "ebb/state.h"

/* Learn from one reading. */
void ebb_chain_add(ebb_chain *chain, const ebb_reading *reading);

/* The chance that a Markov load is high in the long run, and so at the start of a prediction. */
static inline float ebb_markov_high_share(const ebb_load *load) {
    return load->rise / (load->rise + load->fall);
}

#endif
