#include "manager.h"

#include <err.h>
#include <getopt.h>
#include <stdlib.h>

#include <rte_service_component.h>

struct onvm_nf_local_ctx *register_nf(int argc, char **argv, const char *tag, struct onvm_nf_function_table callbacks)
{
	struct onvm_nf_local_ctx *context = onvm_nflib_init_nf_local_ctx();
	onvm_nflib_start_signal_handler(context, NULL);

	/* The library frees its table, so it must be one that the library made. */
	struct onvm_nf_function_table *table = onvm_nflib_init_nf_function_table();
	*table = callbacks;

	optind = 0; /* getopt has seen our own arguments, and must start afresh */
	int result = onvm_nflib_init(argc, argv, tag, context, table);
	rte_service_finalize(); /* free_services.c says why */
	if (result >= 0)
		return context;
	onvm_nflib_stop(context);
	if (result == ONVM_SIGNAL_TERMINATION)
		exit(EXIT_SUCCESS);
	errx(EXIT_FAILURE, "could not join the manager");
}

unsigned long number_option(int option, const char *text, unsigned long least, unsigned long most)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);
	if (end == text || *end || value < least || value > most)
		errx(2, "-%c takes a whole number from %lu to %lu", option, least, most);
	return value;
}
