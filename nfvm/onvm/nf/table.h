/* A server's steering table, compiled for lookup. Once built it changes only where a comment says who changes it. */
#ifndef MVDP_TABLE_H
#define MVDP_TABLE_H

#include <stdatomic.h>

#include "classifier.h"
#include "drops.h"
#include "memory.h"

enum { SERVICE_COUNT = 32, MAX_PATH = 0xffffff, MAX_POSITION = 254, REPLY_BIT = 1 << 23 };

/* A counter has one writer at a time, so it needs no locked instruction. */
typedef _Atomic uint64_t counter_t;

static inline uint64_t read_counter(const counter_t *counter) { return atomic_load_explicit(counter, memory_order_relaxed); }
static inline void add_to(counter_t *counter, uint64_t amount) { atomic_store_explicit(counter, read_counter(counter) + amount, memory_order_relaxed); }

/* A label is a path's identifier and a service index, laid out as in NSH. None is 0. */
static inline uint32_t identifier_of(uint32_t path, bool reply) { return reply ? path ^ REPLY_BIT : path; }
static inline uint32_t label_of(uint32_t path, uint32_t position, bool reply) { return identifier_of(path, reply) << 8 | (uint8_t)(255 - position); }
static inline uint32_t position_of(uint32_t label) { return 255 - (uint8_t)label; }

/* One direction of a flow. All tables that name it share it, and packet threads write its counters and its sender. */
struct path {
	counter_t in_packets, in_bytes, out_packets, out_bytes;
	/* In a path of replies, who last sent a packet of the flow. */
	mac_t latest_sender;
	uint32_t number, tables;
	bool reply;
	struct path *next_free;
	counter_t drops[DROP_REASONS];
} __attribute__((aligned(CACHE_LINE)));

/* What other servers have said of a hop. All tables that have the hop share it, and packet threads write the sender. */
struct hop_memory {
	mac_t sender;
	uint32_t tables;
};

/* ROUTE_RETURN leaves for the flow's sender. ROUTE_CHOICES stands in a hop for routes that it cannot hold itself. */
enum route_kind { ROUTE_NONE, ROUTE_LOCAL, ROUTE_REMOTE, ROUTE_EXIT, ROUTE_RETURN, ROUTE_CHOICES };

struct route {
	uint8_t kind;
	uint8_t target; /* the service ID, or the port to leave by */
	uint8_t mac[MAC_SIZE]; /* the frame's destination */
};

/* One of a hop's routes, in full. */
struct choice {
	struct route route;
	mac_t server;
	uint32_t next; /* the hop's next choice, or 0 */
	uint8_t replica;
	bool keeps_sender;
	/* The sender that was last named to the server, and when. Packet threads write these. */
	mac_t told;
	uint64_t told_at;
};

struct hop {
	uint32_t label;
	uint32_t first_choice : 30;
	uint32_t reply : 1;
	/* Its path has replies that leave here for their senders, so those are remembered. */
	uint32_t learns : 1;
	struct route route;
	struct path *path;
	struct hop_memory *memory;
};

/* A hop address, or an entry's MAC. */
struct own_address {
	mac_t mac;
	const struct hop *hop; /* NULL for an entry */
	bool announced;
	/* The control thread writes these. */
	uint32_t announcements;
	uint64_t announce_at;
};

/* An IP address for which ARP or neighbour discovery is answered. One of IPv4 is mapped into IPv6. */
struct answer {
	uint8_t ip[16];
	mac_t mac;
};

/* Where a rule's packets enter. */
struct admission {
	const struct hop *hop;
	struct path *path;
};

/* The rules of one IP version, highest priority first. */
struct rule_set {
	struct rule *rules;
	struct admission *admissions;
	uint32_t count;
	/* The second is for fragments whose ports are not known. */
	struct classifier classifier, ignoring_ports;
};

/* hops, paths and addresses are open-addressed hash tables with last_slot + 1 slots, of which at most half are used. */
struct table {
	uint64_t id;
	bool mac_carriage;
	uint32_t last_slot;
	struct hop *hops;
	struct path **paths;
	struct own_address *addresses;
	/* The hop of the packets that each service hands back, forward and as replies. The first is NULL for an unknown service. */
	const struct hop *after_service[SERVICE_COUNT][2];
	struct rule_set rule_sets[IP_VERSIONS];
	/* Choices count from 1. Answers are sorted by IP. */
	struct choice *choices;
	struct answer *answers;
	mac_t *neighbours;
	uint32_t choice_count, answer_count, neighbour_count;
};

/* These return the slot that holds the key, or else the free one that would. */

static inline struct hop *hop_slot(const struct table *table, uint32_t label)
{
	for (uint32_t slot = hash_word(label);; slot++) {
		struct hop *hop = &table->hops[slot & table->last_slot];
		if (hop->label == label || !hop->label)
			return hop;
	}
}

static inline struct own_address *address_slot(const struct table *table, mac_t mac)
{
	for (uint32_t slot = hash_word(mac);; slot++) {
		struct own_address *address = &table->addresses[slot & table->last_slot];
		if (address->mac == mac || !address->mac)
			return address;
	}
}

static inline struct path **path_slot(const struct table *table, uint32_t number, bool reply)
{
	for (uint32_t slot = hash_word(identifier_of(number, reply));; slot++) {
		struct path **path = &table->paths[slot & table->last_slot];
		if (!*path || ((*path)->number == number && (*path)->reply == reply))
			return path;
	}
}

/* Returns the MAC to answer with, or 0. */
mac_t table_answer(const struct table *table, const uint8_t ip[16]);

/*
 * Building. A table is made with room for its lines, gets them, and is finished. Paths and
 * hop memories come from the previous table where that has them. It may be NULL.
 */
struct table_size {
	size_t rules, others;
};
struct table *table_new(struct table_size size);
/* Returns the hop, which it adds if need be, or NULL if there is no memory. */
struct hop *table_add_hop(struct table *table, const struct table *previous, uint32_t path, uint32_t position, bool reply);
/* Returns false if the hop has a route for that replica already. */
bool table_add_choice(struct table *table, struct hop *hop, struct choice choice);
void table_add_address(struct table *table, const struct table *previous, struct own_address address);
bool table_finish(struct table *table);
void table_free(struct table *table);

#endif
