#include "control_frame.h"
#include "evidence.h"

#define RETELL_AFTER (1 * SECONDS)
#define COLD __attribute__((noinline))

enum { EVENT_BYTES = 1 << 18, CAPTURE_BYTES = 1 << 24, BUCKET_BITS = 12 };

void steerer_init(struct steerer *steerer)
{
	journal_init(&steerer->events, EVENT_BYTES);
	journal_init(&steerer->capture.frames, CAPTURE_BYTES);
}

static inline void settle(struct packet *packet, enum action action, uint8_t target)
{
	packet->action = (uint8_t)action;
	packet->target = target;
}

static COLD void drop(struct steerer *steerer, struct packet *packet, enum drop_reason reason)
{
	settle(packet, ACTION_DROP, (uint8_t)reason);
	add_to(&steerer->drops[reason], 1);
	record_drop(steerer, packet, reason);
	if (is_trace(packet))
		record_passage(steerer, packet, PASSED_DROP, (uint8_t)reason, 0);
	else if (packet->hop)
		add_to(&packet->hop->path->drops[reason], 1);
}

static inline void to_service(struct steerer *steerer, struct packet *packet, uint8_t service)
{
	capture_if_asked(steerer, packet);
	if (!(steerer->asked >> service & 1)) {
		steerer->asked |= 1u << service;
		steerer->room[service] = steerer->ask_room(service);
	}
	if (steerer->room[service] <= 0)
		return drop(steerer, packet, steerer->room[service] == NF_IS_DOWN ? DROP_NF_DOWN : DROP_NF_FULL);
	steerer->room[service]--;
	if (is_trace(packet))
		record_passage(steerer, packet, PASSED_LOCAL, service, 0);
	packet->reply = packet->hop->reply;
	settle(packet, ACTION_TO_SERVICE, service);
}

static COLD void tell_sender(struct steerer *steerer, struct choice *choice, mac_t sender)
{
	if (!sender || (sender == choice->told && steerer->now - choice->told_at < RETELL_AFTER))
		return;
	choice->told = sender;
	choice->told_at = steerer->now;
	write_control(steerer->own.frame, load_mac(choice->route.mac), steerer->mac, CONTROL_SENDER, sender << 16);
	steerer->own.length = CONTROL_SIZE;
	steerer->own.port = steerer->port;
}

static inline void carry_by_mac(const struct steerer *steerer, struct packet *packet, const struct route *route)
{
	bool in_transit = packet->way == WAY_IN_NSH || packet->way == WAY_TO_HOP_ADDRESS;
	memcpy(packet->start, route->mac, MAC_SIZE);
	store_mac(packet->start + MAC_SIZE, in_transit ? (mac_t)TRANSIT_PREFIX << 32 | (steerer->mac & 0xffffff) << 8 | packet->ttl : steerer->mac);
}

static inline void carry_in_nsh(const struct steerer *steerer, struct packet *packet, const struct route *route)
{
	uint32_t base = (uint32_t)packet->ttl << NSH_TTL_SHIFT | NSH_SIZE / 4 << NSH_LENGTH_SHIFT | NSH_VARIABLE_METADATA << NSH_TYPE_SHIFT | NSH_CARRIES_ETHERNET;
	uint32_t label = packet->hop->label;
	mac_t source = steerer->mac;
	uint8_t *outer = packet->start -= ENCAPSULATION_SIZE;
	memcpy(outer, route->mac, MAC_SIZE);
	store32(outer + MAC_SIZE, (uint32_t)(source >> 16));
	store32(outer + MAC_SIZE + 4, (uint32_t)source << 16 | TYPE_NSH);
	store32(outer + ETHERNET_SIZE, base);
	store32(outer + ETHERNET_SIZE + 4, label);
}

static inline bool has_port(const struct steerer *steerer, uint8_t port) { return port < 32 && steerer->ports >> port & 1; }

/* choice is NULL where the route is the hop's own. */
static inline void to_server(struct steerer *steerer, struct packet *packet, const struct route *route, struct choice *choice)
{
	const struct table *table = steerer->table;
	uint32_t added = table->mac_carriage ? 0 : ENCAPSULATION_SIZE;
	if (!packet->ttl)
		return drop(steerer, packet, DROP_TTL_EXPIRED);
	if (packet->start - packet->buffer < added || length_of(packet) + added > steerer->largest_frame)
		return drop(steerer, packet, DROP_TOO_BIG);
	if (!has_port(steerer, steerer->port))
		return drop(steerer, packet, DROP_NO_PORT);
	if (is_trace(packet))
		record_passage(steerer, packet, PASSED_REMOTE, 0, (choice ? choice : &table->choices[packet->hop->first_choice])->server);
	else if (choice && choice->keeps_sender && table->mac_carriage)
		tell_sender(steerer, choice, load_mac(packet->start + MAC_SIZE));
	if (table->mac_carriage)
		carry_by_mac(steerer, packet, route);
	else
		carry_in_nsh(steerer, packet, route);
	settle(packet, ACTION_TO_PORT, steerer->port);
}

static COLD mac_t sender_of_flow(struct steerer *steerer, const struct packet *reply)
{
	const struct path *path = reply->hop->path;
	struct headers headers;
	read_headers(reply->start, length_of(reply), &headers);
	mac_t sender = headers.network < IP_VERSIONS ? senders_find(&steerer->senders, path->number, destination_of(&headers)) : 0;
	return sender ? sender : path->latest_sender;
}

/* The source MAC becomes ours, or the switch would learn the sender's MAC on our port. */
static inline void to_exit(struct steerer *steerer, struct packet *packet, const struct route *route)
{
	capture_if_asked(steerer, packet);
	if (!has_port(steerer, route->target))
		return drop(steerer, packet, DROP_NO_PORT);
	if (is_trace(packet)) {
		record_passage(steerer, packet, PASSED_EXIT, 0, 0);
		return settle(packet, ACTION_ABSORB, 0);
	}
	mac_t destination = load_mac(route->mac);
	if (route->kind == ROUTE_RETURN)
		destination = packet->hop->reply ? sender_of_flow(steerer, packet) : load_mac(packet->start + MAC_SIZE);
	if (!destination)
		return drop(steerer, packet, DROP_NO_SENDER);
	address_frame(packet->start, destination, steerer->mac);
	add_to(&packet->hop->path->out_packets, 1);
	add_to(&packet->hop->path->out_bytes, length_of(packet));
	settle(packet, ACTION_TO_PORT, route->target);
}

static inline uint64_t hash_end(struct address address, uint16_t port) { return mix(address.high * GOLDEN_RATIO + address.low + ((uint64_t)port << 32)); }

/* Returns the share of the packet's connection, or -1 if that depends on a first fragment that is not known. */
static int bucket_of(struct steerer *steerer, const struct packet *packet)
{
	struct headers headers;
	read_headers(packet->start, length_of(packet), &headers);
	if (headers.network >= IP_VERSIONS)
		return 0;
	const struct key *key = &headers.key;
	if (!fragments_follow(&steerer->fragments, &headers, steerer->now) && has_ports(key_protocol(key)))
		return -1;
	uint64_t ends = hash_end(source_of(&headers), key_source_port(key)) + hash_end(destination_of(&headers), key_destination_port(key));
	return (int)(mix(ends + key_protocol(key)) >> (64 - BUCKET_BITS));
}

/* Rendezvous hashing. Returns NULL for an orphaned fragment. */
static COLD struct choice *choose(struct steerer *steerer, const struct packet *packet)
{
	struct choice *choices = steerer->table->choices, *chosen = &choices[packet->hop->first_choice];
	if (!chosen->next)
		return chosen;
	int bucket = bucket_of(steerer, packet);
	if (bucket < 0)
		return NULL;
	uint64_t highest = 0;
	for (uint32_t i = packet->hop->first_choice; i; i = choices[i].next) {
		uint64_t score = mix((uint64_t)bucket << 8 | choices[i].replica);
		chosen = score >= highest ? &choices[i] : chosen;
		highest = score >= highest ? score : highest;
	}
	return chosen;
}

/* The packet has its hop, no NSH, and a whole Ethernet header. */
static inline void send_onwards(struct steerer *steerer, struct packet *packet)
{
	const struct route *route = &packet->hop->route;
	struct choice *choice = NULL;
	if (route->kind == ROUTE_CHOICES) {
		if (!(choice = choose(steerer, packet)))
			return drop(steerer, packet, DROP_ORPHAN_FRAGMENT);
		route = &choice->route;
	}
	if (route->kind == ROUTE_LOCAL)
		to_service(steerer, packet, route->target);
	else if (route->kind == ROUTE_REMOTE)
		to_server(steerer, packet, route, choice);
	else if (route->kind == ROUTE_NONE)
		drop(steerer, packet, DROP_NO_ROUTE);
	else
		to_exit(steerer, packet, route);
}

static void note_latest_sender(const struct table *table, const struct hop *hop, mac_t sender)
{
	struct path *replies = hop->reply ? NULL : *path_slot(table, hop->path->number, true);
	if (replies)
		replies->latest_sender = sender;
}

static COLD void learn_sender(struct steerer *steerer, const struct packet *packet)
{
	struct headers headers;
	read_headers(packet->start, length_of(packet), &headers);
	mac_t sender = load_mac(packet->start + MAC_SIZE);
	senders_learn(&steerer->senders, packet->hop->path->number, source_of(&headers), sender);
	note_latest_sender(steerer->table, packet->hop, sender);
}

static inline void count_admitted(struct steerer *steerer, const struct packet *packet)
{
	if (is_trace(packet))
		return;
	add_to(&packet->hop->path->in_packets, 1);
	add_to(&packet->hop->path->in_bytes, length_of(packet));
	if (packet->hop->learns)
		learn_sender(steerer, packet);
}

static void take_control(struct steerer *steerer, struct packet *packet)
{
	mac_t destination = load_mac(packet->start), source = load_mac(packet->start + MAC_SIZE);
	uint64_t value = load64(packet->start + CONTROL_VALUE);
	uint8_t kind = packet->start[CONTROL_KIND];
	const struct hop *hop = address_slot(steerer->table, destination)->hop;
	if (kind == CONTROL_SENDER && hop) {
		hop->memory->sender = value >> 16;
		note_latest_sender(steerer->table, hop, value >> 16);
	} else if (kind == CONTROL_PROBE && destination == steerer->mac) {
		write_control(steerer->own.frame, source, steerer->mac, CONTROL_ANSWER, value);
		steerer->own.length = CONTROL_SIZE;
	} else if (kind == CONTROL_ANSWER && destination == steerer->mac) {
		journal_put(&steerer->events, &(struct record){.kind = RECORD_ANSWER, .id = value, .server = source}, packet->start);
	}
}

/* Gives the packet its hop, or returns why it has none. */
static enum drop_reason classify_in_order(struct steerer *steerer, struct packet *packet, struct headers *headers)
{
	if (headers->network >= IP_VERSIONS)
		return headers->network == MALFORMED ? DROP_MALFORMED : DROP_UNMATCHED;
	const struct rule_set *set = &steerer->table->rule_sets[headers->network];
	bool orphan = !fragments_follow(&steerer->fragments, headers, steerer->now);
	uint32_t rule = classify(orphan ? &set->ignoring_ports : &set->classifier, &headers->key);
	if (rule == NO_RULE)
		return DROP_UNMATCHED;
	if (orphan && set->rules[rule].tests_ports)
		return DROP_ORPHAN_FRAGMENT;
	packet->hop = set->admissions[rule].hop;
	return DROP_REASONS;
}

/* Returns true if the packet has been admitted. Otherwise it is decided. */
static COLD bool take_unsettled(struct steerer *steerer, struct packet *packet)
{
	settle(packet, ACTION_ABSORB, 0);
	steerer->own.port = packet->port;
	if (is_control(packet->start, length_of(packet))) {
		take_control(steerer, packet);
		return false;
	}
	mac_t destination = load_mac(packet->start);
	const struct own_address *address = address_slot(steerer->table, destination);
	bool for_us = packet->from == FROM_AGENT || destination == steerer->mac || (address->mac && !address->hop);

	struct headers headers;
	read_headers(packet->start, length_of(packet), &headers);
	if (for_us || is_multicast(destination))
		steerer->own.length = answer_solicitation(steerer->table, packet->start, length_of(packet), &headers, steerer->own.frame);
	if (steerer->own.length)
		return false;
	enum drop_reason reason = for_us ? classify_in_order(steerer, packet, &headers) : DROP_OTHER_ADDRESS;
	if (!packet->hop)
		drop(steerer, packet, reason);
	return packet->hop;
}

/* Drops a packet whose hop the table lacks, on its path if the table knows that. */
static COLD void drop_astray(struct steerer *steerer, struct packet *packet)
{
	uint32_t identifier = packet->label >> 8;
	struct hop hop = {.label = packet->label, .path = *path_slot(steerer->table, identifier, false)};
	if (!hop.path)
		hop.path = *path_slot(steerer->table, identifier ^ REPLY_BIT, true);
	struct path unknown = {.number = identifier};
	hop.path = hop.path ? hop.path : &unknown;
	hop.reply = hop.path->reply;
	packet->hop = &hop;
	drop(steerer, packet, DROP_NO_ROUTE);
	packet->hop = NULL;
}

void steer_decide(struct steerer *steerer, struct packet *packet)
{
	if (packet->way == WAY_FROM_SERVICE) {
		/* It has its hop. */
	} else if (packet->way == WAY_IN_NSH) {
		packet->hop = hop_slot(steerer->table, packet->label);
		if (!packet->hop->label)
			return drop_astray(steerer, packet);
	} else if (packet->way == WAY_TO_HOP_ADDRESS) {
		store_mac(packet->start + MAC_SIZE, packet->hop->memory->sender);
	} else if (packet->way == WAY_DROPPED) {
		return drop(steerer, packet, packet->target);
	} else if (packet->way == WAY_ADMITTED || take_unsettled(steerer, packet)) {
		count_admitted(steerer, packet);
	} else {
		return;
	}
	send_onwards(steerer, packet);
}
