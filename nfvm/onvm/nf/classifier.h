/*
 * Finds the first of a list of rules that matches a packet, for one IP version.
 *
 * Each node of a decision tree picks its child by a run of the key's bits, and a leaf lists the few rules that are left.
 * A rule that leaves those bits open is copied to every child. So rules are first sorted into up to four trees, by which
 * of their addresses they name, and no tree has to cut where most of its rules are open.
 */
#ifndef MVDP_CLASSIFIER_H
#define MVDP_CLASSIFIER_H

#include <stddef.h>

#include "headers.h"

#define NO_RULE UINT32_MAX
enum { MAX_TREES = 4 };

struct port_range {
	uint16_t first, last;
};

/* Of a range of ports, the mask holds the leading bits that all of them share. */
struct rule {
	struct key value, mask;
	struct port_range source_ports, destination_ports;
	bool tests_ports;
};

/*
 * An inner node has INNER set in link, with the word, the shift and the mask of its bits, and index is its first child.
 * In a leaf index is a rule, and link the node with the next one. Node 0 ends every list.
 */
struct node {
	uint32_t index, link;
};

/* The part of a rule that IPv4 needs, in half a cache line. */
struct short_rule {
	uint64_t addresses, address_mask;
	struct port_range source_ports, destination_ports;
	uint32_t rest, rest_mask; /* the protocol and the VLAN */
};

/* All zero is empty. */
struct classifier {
	struct tree {
		struct node root;
		uint32_t first_rule;
	} trees[MAX_TREES];
	uint32_t tree_count, node_count, node_room;
	struct node *nodes;
	struct short_rule *short_rules;
	/* NULL for IPv4. */
	struct rule *long_rules;
};

/* Returns false if there is no memory. The classifier must be freed either way. Its trees are bounded by the number of rules. */
bool classifier_build(struct classifier *classifier, enum network version, const struct rule *rules, uint32_t count);
void classifier_free(struct classifier *classifier);

/* Returns the index of the rule, or NO_RULE. */
uint32_t classify(const struct classifier *classifier, const struct key *key);

enum { CLASSIFY_AT_ONCE = 32 };
/* Does the same for up to CLASSIFY_AT_ONCE keys, whose cache misses then overlap. */
void classify_many(const struct classifier *classifier, const struct key *const *keys, uint32_t count, uint32_t *rules);

#endif
