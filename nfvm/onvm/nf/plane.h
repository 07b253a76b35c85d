/* The steering NF's packet thread, and all that it shares with the watching thread. */
#ifndef MVDP_PLANE_H
#define MVDP_PLANE_H

#include <stdatomic.h>

#include "manager.h"
#include "spare_queue.h"
#include "steer.h"

struct plane {
	/* Set before the packet thread starts, and its own from then on. */
	struct steerer steerer;
	/*
	 * The watcher offers a table here. The packet thread clears it once it has
	 * switched, and only then may the watcher free the old one or offer another.
	 */
	_Atomic(const struct table *) offered;
	/* Set before either thread starts. The packet thread reads only the count. */
	struct spare_queue spare[RTE_MAX_ETHPORTS];
	int spare_count;
	/* Only the packet thread writes these. */
	_Atomic uint64_t drops[DROP_REASONS];
};

/* There is one, since the library's callbacks carry no pointer of ours. */
extern struct plane plane;

/* The library calls the first for each packet, and the second after each burst has been passed on. */
int plane_handle_packet(struct rte_mbuf *packet, struct onvm_pkt_meta *meta, struct onvm_nf_local_ctx *context);
int plane_after_burst(struct onvm_nf_local_ctx *context);

#endif
