/* Reads each NF's counters from the manager's memory, and probes whether it is alive. */
#ifndef MVDP_NF_STATS_H
#define MVDP_NF_STATS_H

#include "manager.h"
#include "report.h"

/*
 * A stock NF has no heartbeat, but its loop takes messages as well as packets.
 * So the probe is an empty message, and the NF answers by taking it from its queue.
 */
struct liveness {
	uint16_t instance;
	bool probe_pending, has_answered;
	uint64_t first_seen, probed_at, handled, progress;
};

struct nf_stats {
	struct rte_mempool *messages;
	struct liveness liveness[SERVICE_COUNT];
};

/* Fills in the report's services, taking the report's time as the current time. */
void nf_stats_collect(struct nf_stats *stats, struct report *report);

#endif
