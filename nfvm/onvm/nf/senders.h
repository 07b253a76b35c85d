/* Remembers which MAC each source IP address's packets came from, so that replies can go back there. */
#ifndef MVDP_SENDERS_H
#define MVDP_SENDERS_H

#include "headers.h"

enum { SENDER_SLOTS = 1 << 14 };

/* A cache of fixed size, in which a sender takes the place of another with the same hash. All zero is empty. */
struct senders {
	struct sender {
		struct address ip;
		uint32_t path;
		mac_t mac;
	} slots[SENDER_SLOTS];
};

static inline struct sender *sender_slot(struct senders *senders, uint32_t path, struct address ip)
{
	return &senders->slots[mix((ip.high + path) * GOLDEN_RATIO + ip.low) % SENDER_SLOTS];
}

static inline void senders_learn(struct senders *senders, uint32_t path, struct address ip, mac_t mac)
{
	*sender_slot(senders, path, ip) = (struct sender){ip, path, mac};
}

/* Returns 0 for one that is not known. */
static inline mac_t senders_find(struct senders *senders, uint32_t path, struct address ip)
{
	const struct sender *sender = sender_slot(senders, path, ip);
	return sender->path == path && sender->ip.high == ip.high && sender->ip.low == ip.low ? sender->mac : 0;
}

#endif
