/* Finds the NFs that take packets and pass none on. Their own counters cannot tell, since they count a packet as sent wherever it went. */
#ifndef MVDP_SWALLOWERS_H
#define MVDP_SWALLOWERS_H

#include "report.h"

struct swallowers {
	struct watched_nf {
		uint64_t instance;
		/* The packets that it had received when it last passed one on, and those that it has sent to a port. */
		uint64_t received, sent_out;
		/* When it came to owe too many, or 0. */
		uint64_t suspect_since;
	} by_service[SERVICE_COUNT];
};

/* Returns a bit for each such service. heard_from has one for each that has handed a packet back since the last call. */
uint32_t find_swallowers(struct swallowers *swallowers, const struct report *report, const struct table *table, uint32_t heard_from);

#endif
