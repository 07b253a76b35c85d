#ifndef MVDP_JOIN_H
#define MVDP_JOIN_H

#include "manager.h"

/* Registers this process as an NF, or ends it. The caller then runs onvm_nflib_run and onvm_nflib_stop. */
struct onvm_nf_local_ctx *join_manager(int argc, char **argv, const char *tag, struct onvm_nf_function_table callbacks);

/* Reads a whole number within bounds, or ends the process naming the option. */
unsigned long number_option(int option, const char *text, unsigned long least, unsigned long most);

#endif
