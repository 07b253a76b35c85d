/* The monitor's counters. This knows nothing of DPDK or OpenNetVM. */
#ifndef MVDP_FLOWS_H
#define MVDP_FLOWS_H

#include <stdio.h>

#include "headers.h"

enum { FLOW_SLOTS = 1 << 13, MAX_FLOWS = FLOW_SLOTS / 2, PRINTED_FLOWS = 16 };

struct flow {
	uint64_t addresses, rest; /* of its key, without the VLAN */
	uint64_t packets, bytes;
};

/* Its size is fixed, so that no traffic can make it grow. All zero is empty. */
struct flows {
	uint64_t packets;
	/* Packets that are not IPv4, or whose flow came after the first MAX_FLOWS. */
	uint64_t others;
	uint32_t count;
	struct flow slots[FLOW_SLOTS];
};

void flows_count(struct flows *flows, const uint8_t *frame, uint32_t length);
/* Prints the totals and the PRINTED_FLOWS busiest flows. */
void flows_print(const struct flows *flows, FILE *out);

#endif
