/*
 * The steering NF's thread that looks after the manager's memory, once a second. It is a thread
 * of its own because it takes DPDK's shared locks, which a killed NF may hold for ever.
 */
#ifndef MVDP_UPKEEP_H
#define MVDP_UPKEEP_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

struct upkeep {
	pthread_t thread;
	/* Bytes of the manager's heap. Both are 0 until they have been measured. */
	_Atomic uint64_t heap_used, heap_free;
};

/* Call these two after register_nf and before onvm_nflib_stop. */
void upkeep_start(struct upkeep *upkeep);
void upkeep_stop(struct upkeep *upkeep);

#endif
