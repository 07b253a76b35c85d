/* Reads each NF's counters from the manager's memory, and finds out whether an idle one is alive. */
#ifndef MVDP_NF_STATS_H
#define MVDP_NF_STATS_H

#include "manager.h"
#include "report.h"

/*
 * A stock NF has no heartbeat, so one that handles no packet is nudged. A polling NF gets an empty message, and
 * answers by taking it. With shared cores its semaphore is raised instead, and it answers by lowering it. Messages would
 * stall those NFs: each returns its message to one pool, on whose ring all others spin if it is preempted meanwhile.
 */
struct liveness {
	uint16_t instance;
	bool nudged, has_answered;
	uint64_t first_seen, nudged_at, handled, progress;
};

struct nf_stats {
	struct rte_mempool *messages;
	/* By instance ID, opened when first needed. The manager keeps them as long as it runs. */
	sem_t *semaphores[MAX_NFS];
	struct liveness liveness[SERVICE_COUNT];
};

/* Fills in the report's services, taking the report's time as the current time. */
void nf_stats_collect(struct nf_stats *stats, struct report *report);

#endif
