#include "steer.h"

/* The packets of one IP version that are to be classified. */
struct newcomers {
	uint32_t count;
	struct packet *packets[PREPARE_AT_ONCE];
	const struct key *keys[PREPARE_AT_ONCE];
};

static inline void reject(struct packet *packet, enum drop_reason reason)
{
	packet->way = WAY_DROPPED;
	packet->target = (uint8_t)reason;
}

/* Only a packet that no VNF sees can loop, so the TTL starts afresh at each VNF. From 0 it wraps to 63. */
static inline uint8_t next_ttl(uint32_t ttl) { return (ttl - 1) & NSH_SIX_BITS; }

static inline void from_service(const struct table *table, struct packet *packet)
{
	if (packet->from >= SERVICE_COUNT || !table->after_service[packet->from][false])
		return reject(packet, DROP_UNKNOWN_SERVICE);
	if (!(packet->hop = table->after_service[packet->from][packet->reply]))
		return reject(packet, DROP_NO_ROUTE);
	packet->way = WAY_FROM_SERVICE;
}

/* Returns the size of a header that we can handle, or 0. */
static inline uint32_t nsh_size(uint32_t base)
{
	uint32_t size = (base >> NSH_LENGTH_SHIFT & NSH_SIX_BITS) * 4, type = base >> NSH_TYPE_SHIFT & 0x0f;
	if (base >> NSH_VERSION_AND_OAM_SHIFT || (base & 0xff) != NSH_CARRIES_ETHERNET)
		return 0;
	bool fits_type = type == NSH_VARIABLE_METADATA ? size >= NSH_SIZE
						       : type == NSH_FIXED_METADATA && size == NSH_FIXED_METADATA_SIZE;
	return fits_type ? size : 0;
}

static inline void unwrap(const struct table *table, struct packet *packet)
{
	if (length_of(packet) < ENCAPSULATION_SIZE)
		return reject(packet, DROP_MALFORMED);
	const uint8_t *nsh = packet->start + ETHERNET_SIZE;
	uint32_t base = load32(nsh), size = nsh_size(base);
	if (!size || length_of(packet) < ETHERNET_SIZE + size + ETHERNET_SIZE)
		return reject(packet, DROP_MALFORMED);

	packet->way = WAY_IN_NSH;
	packet->label = load32(nsh + 4);
	packet->ttl = next_ttl(base >> NSH_TTL_SHIFT);
	packet->start += ETHERNET_SIZE + size;
	__builtin_prefetch(&table->hops[hash_word(packet->label) & table->last_slot]);
}

static inline void to_hop_address(struct packet *packet, const struct hop *hop)
{
	const uint8_t *source = packet->start + MAC_SIZE;
	packet->way = WAY_TO_HOP_ADDRESS;
	packet->hop = hop;
	packet->ttl = next_ttl(load16(source) == TRANSIT_PREFIX ? source[MAC_SIZE - 1] : INITIAL_TTL);
	__builtin_prefetch(hop);
}

/* Returns true for a sender's frame. The ports are promiscuous, so any other that a switch has flooded must go no further. */
static inline bool from_port(const struct table *table, mac_t mac, struct packet *packet)
{
	mac_t destination = load_mac(packet->start);
	uint16_t type = load16(packet->start + ETHERTYPE_OFFSET);
	if (destination == mac) {
		if (type == TYPE_NSH)
			unwrap(table, packet);
		return type != TYPE_NSH;
	}
	if (type == TYPE_CONTROL || is_multicast(destination)) {
		packet->way = WAY_UNSETTLED;
		return false;
	}
	const struct own_address *address = address_slot(table, destination);
	if (address->hop)
		to_hop_address(packet, address->hop);
	else if (!address->mac)
		reject(packet, DROP_OTHER_ADDRESS);
	return address->mac && !address->hop;
}

static inline void from_sender(struct packet *packet, struct headers *headers, struct newcomers *by_version)
{
	read_headers(packet->start, length_of(packet), headers);
	if (headers->network >= IP_VERSIONS || headers->fragment != WHOLE || key_protocol(&headers->key) == IPPROTO_ICMPV6) {
		packet->way = WAY_UNSETTLED;
		return;
	}
	struct newcomers *newcomers = &by_version[headers->network];
	newcomers->packets[newcomers->count] = packet;
	newcomers->keys[newcomers->count++] = &headers->key;
}

static inline void admit(const struct rule_set *set, const struct newcomers *newcomers)
{
	uint32_t rules[PREPARE_AT_ONCE];
	classify_many(&set->classifier, newcomers->keys, newcomers->count, rules);
	for (uint32_t i = 0; i < newcomers->count; i++) {
		struct packet *packet = newcomers->packets[i];
		if (rules[i] == NO_RULE) {
			reject(packet, DROP_UNMATCHED);
			continue;
		}
		const struct admission *admission = &set->admissions[rules[i]];
		packet->way = WAY_ADMITTED;
		packet->hop = admission->hop;
		__builtin_prefetch(admission->hop);
		__builtin_prefetch(admission->path, 1);
	}
}

/* With MAC carriage a packet's hop is found through its address, and its sender through its hop. In a large table each misses the cache. */
static inline void prefetch_addresses(const struct table *table, const struct packet *packets, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		if (length_of(&packets[i]) >= ETHERNET_SIZE)
			__builtin_prefetch(&table->addresses[hash_word(load_mac(packets[i].start)) & table->last_slot]);
}

static inline void prefetch_senders(const struct packet *packets, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		if (packets[i].hop)
			__builtin_prefetch(packets[i].hop->memory);
}

void steer_prepare(const struct table *table, mac_t mac, struct packet *packets, uint32_t count)
{
	struct headers headers[PREPARE_AT_ONCE];
	struct newcomers by_version[IP_VERSIONS];
	by_version[IPV4].count = by_version[IPV6].count = 0;
	if (table->mac_carriage)
		prefetch_addresses(table, packets, count);
	for (uint32_t i = 0; i < count; i++) {
		struct packet *packet = &packets[i];
		packet->ttl = INITIAL_TTL;
		packet->hop = NULL;
		if (length_of(packet) < ETHERNET_SIZE)
			reject(packet, DROP_MALFORMED);
		else if (packet->from != FROM_PORT && packet->from != FROM_AGENT)
			from_service(table, packet);
		else if (packet->from == FROM_AGENT || from_port(table, mac, packet))
			from_sender(packet, &headers[i], by_version);
	}
	for (int version = 0; version < IP_VERSIONS; version++)
		if (by_version[version].count)
			admit(&table->rule_sets[version], &by_version[version]);
	if (table->mac_carriage)
		prefetch_senders(packets, count);
}
