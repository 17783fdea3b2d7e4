/* The plain names of the functions that ebb/switches.h renames, for callers in other languages. */
#include "ebb/predictor.h"

#undef ebb_prognoser_init
#undef ebb_predictor_init

ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size) {
    return EBB_SWITCHED(ebb_prognoser_init)(prognoser, cell, config, workspace, size);
}

ebb_result ebb_predictor_init(ebb_predictor *predictor, const ebb_predictor_config *config,
                              void *workspace, size_t size) {
    return EBB_SWITCHED(ebb_predictor_init)(predictor, config, workspace, size);
}
