/* The steering NF's packet thread, and all that it shares with the control thread. */
#ifndef MVDP_DATAPATH_H
#define MVDP_DATAPATH_H

#include <stdatomic.h>

#include "manager.h"
#include "unread_queue.h"
#include "steer.h"

struct datapath {
	/* Set before the packet thread starts, and used only by that thread from then on. */
	struct steerer steerer;
	/*
	 * The control thread stores the next table here. The packet thread clears it once it has
	 * switched, and only then may the control thread free the old table or store another.
	 */
	_Atomic(const struct table *) pending;
	/* Set before either thread starts. The packet thread reads only the count. */
	struct unread_queue unread[RTE_MAX_ETHPORTS];
	int unread_count;
	/* Only the packet thread writes these. */
	_Atomic uint64_t drops[DROP_REASONS];
};

/* It is global because the library's callbacks take no pointer to user data. */
extern struct datapath datapath;

/* The library calls the first for each packet, and the second after each burst has been passed on. */
int datapath_handle_packet(struct rte_mbuf *packet, struct onvm_pkt_meta *meta, struct onvm_nf_local_ctx *context);
int datapath_after_burst(struct onvm_nf_local_ctx *context);

#endif
