/* The frames that steering sends unasked: announcements of its addresses, and probes. This knows nothing of DPDK or OpenNetVM. */
#ifndef MVDP_BEACON_H
#define MVDP_BEACON_H

#include "journal.h"
#include "table.h"

struct neighbour {
	mac_t mac;
	/* reachable means nothing until it is judged. */
	bool judged, reachable;
	/* The probes since its last answer, and when the first of them was sent. */
	uint32_t missed;
	uint64_t missed_since;
};

/* With mac and outbox set, and the rest zero, it is ready. */
struct beacon {
	mac_t mac;
	struct journal *outbox;

	/* Sorted by MAC. */
	struct neighbour *neighbours;
	uint32_t neighbour_count, next_to_probe;
	uint64_t probe_at, announce_at;
};

/* Takes up a table that has come into use. The neighbours that stay keep their verdicts. */
void beacon_follow(struct beacon *beacon, const struct table *table);
/* Puts the frames that are due into the outbox. */
void beacon_send(struct beacon *beacon, struct table *table, uint64_t now);
void beacon_take_answer(struct beacon *beacon, mac_t from);

#endif
