/* A server's steering table, compiled for lookup. Once built it never changes. */
#ifndef MVDP_TABLE_H
#define MVDP_TABLE_H

#include <stddef.h>

#include "packet.h"

enum { SERVICE_COUNT = 32, MAX_PATH = 0xffffff, MAX_POSITION = 254 };

/* A hop is a path and a service index, laid out as in NSH. Paths count from 1, so none is 0. */
static inline uint32_t hop_at(uint32_t path, uint32_t position) { return path << 8 | (255 - position); }

enum route_kind { ROUTE_NONE, ROUTE_LOCAL, ROUTE_REMOTE, ROUTE_EXIT, ROUTE_RETURN };

/* ROUTE_EXIT leaves for mac, and ROUTE_RETURN for the frame's own source. */
struct route {
	uint32_t hop;
	uint8_t kind;
	uint8_t target; /* the service ID, or the port to leave by */
	uint8_t mac[MAC_SIZE];
};

struct span {
	uint32_t low, high;
};

/* A classifier. Its mask holds the leading bits that all its packets share, and key their value. */
struct rule {
	struct flow_key key, mask;
	struct span source_ports, destination_ports;
	/* A copy of its first hop's route, so that classifying a packet reads one cache line. */
	struct route route;
} __attribute__((aligned(64)));

/*
 * rule_slots and routes are open-addressed hash tables, at most a quarter full, in
 * which 0 marks a free slot. The first holds indexes, from 1, to keep it small.
 * Classifying takes a probe for each distinct mask, however many rules there are.
 */
struct table {
	uint64_t id;
	struct flow_key *masks;
	size_t mask_count;
	struct rule *rules;
	uint32_t rule_count;
	uint32_t *rule_slots;
	struct route *routes;
	uint32_t last_rule_slot, last_route_slot;
	/* The hop of the packets that each service hands back, or 0. */
	uint32_t after_service[SERVICE_COUNT];
};

/* What is wrong with a table's text. id is 0 unless its first line was valid. */
struct table_error {
	uint64_t id;
	size_t line;
	const char *reason;
};

/* Compiles the text that the agent writes, which it cuts into lines in place. On failure it returns NULL and fills in error. */
struct table *table_parse(char *text, struct table_error *error);
void table_free(struct table *table);

static inline bool within(struct span span, uint32_t value) { return value - span.low <= span.high - span.low; }

/* Returns the first route of the packet's flow, or NULL if it is of no flow. */
static inline const struct route *table_classify(const struct table *table, struct flow_key key)
{
	for (size_t i = 0; i < table->mask_count; i++) {
		struct flow_key mask = table->masks[i];
		struct flow_key masked = {key.addresses & mask.addresses, key.rest & mask.rest};
		for (uint32_t slot = hash_key(masked);; slot++) {
			uint32_t index = table->rule_slots[slot & table->last_rule_slot];
			if (!index)
				break;
			const struct rule *rule = &table->rules[index];
			if (keys_equal(rule->key, masked) && keys_equal(rule->mask, mask) &&
			    within(rule->source_ports, key_source_port(key)) &&
			    within(rule->destination_ports, key_destination_port(key)))
				return &rule->route;
		}
	}
	return NULL;
}

/* For a hop without a route it returns a free slot, whose kind is ROUTE_NONE. */
static inline const struct route *table_route(const struct table *table, uint32_t hop)
{
	for (uint32_t slot = hash_word(hop);; slot++) {
		const struct route *route = &table->routes[slot & table->last_route_slot];
		if (route->hop == hop || !route->hop)
			return route;
	}
}

/* Reads aa:bb:cc:dd:ee:ff. */
bool parse_mac(const char *text, uint8_t mac[MAC_SIZE]);

#endif
