/* Remembers the protocol and ports of recent first fragments, so that later ones go the same way. */
#ifndef MVDP_FRAGMENTS_H
#define MVDP_FRAGMENTS_H

#include "headers.h"

enum { DATAGRAM_SETS = 2048, DATAGRAMS_PER_SET = 4 };

struct datagram {
	struct key key;
	uint64_t expires;
	uint32_t id;
	uint8_t network;
};

/* Its size is fixed, so that no traffic can make it grow: a new datagram takes the place of the oldest in its set. All zero is empty. */
struct fragments {
	struct datagram sets[DATAGRAM_SETS][DATAGRAMS_PER_SET];
};

/* Remembers a first fragment, or completes a later one's key. Returns false for a later one whose first is not known. */
bool fragments_follow(struct fragments *fragments, struct headers *headers, uint64_t now);

#endif
