/*
 * A library that the agent preloads into each NF, so that starting one costs the manager no memory for good.
 *
 * rte_eal_init takes about 150 KB of the manager's heap for DPDK's service cores, and only rte_eal_cleanup returns it.
 * No stock NF calls that, and a killed one cannot. So the memory is returned as soon as DPDK has started. OpenNetVM's library
 * has no hook there, but its next step is to read its options with getopt, which DPDK itself never calls.
 */
#include <dlfcn.h>
#include <stdint.h>
#include <unistd.h>

/* These are weak, since a program that DPDK is linked into may not export them. Finalizing twice, or too early, does nothing. */
extern void rte_service_finalize(void) __attribute__((weak));
extern uint32_t rte_service_get_count(void) __attribute__((weak));

int getopt(int argc, char *const *argv, const char *options)
{
	if (rte_service_finalize && rte_service_get_count && rte_service_get_count() == 0)
		rte_service_finalize();
	int (*original)(int, char *const *, const char *) = dlsym(RTLD_NEXT, "getopt");
	return original(argc, argv, options);
}
