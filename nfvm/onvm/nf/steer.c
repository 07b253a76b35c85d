#include "steer.h"

/* The first word of NSH: version, OAM, a spare bit, TTL, length in words, four spare bits, metadata type, next protocol. */
enum {
	NSH_SIZE = 8,
	NSH_VERSION_AND_OAM_SHIFT = 29,
	NSH_TTL_SHIFT = 22,
	NSH_LENGTH_SHIFT = 16,
	NSH_TYPE_SHIFT = 8,
	NSH_SIX_BITS = 0x3f,

	NSH_FIXED_METADATA = 1,
	NSH_FIXED_METADATA_SIZE = 24,
	NSH_VARIABLE_METADATA = 2,
	NSH_CARRIES_ETHERNET = 3,

	INITIAL_TTL = 63,
	ENCAPSULATION_SIZE = ETHERNET_SIZE + NSH_SIZE,
};

static inline struct verdict drop(enum drop_reason reason) { return (struct verdict){ACTION_DROP, (uint8_t)reason}; }

static inline uint32_t length_of(const struct frame *frame) { return (uint32_t)(frame->end - frame->start); }

static inline struct verdict encapsulate(const struct steerer *steerer, const struct route *route, uint32_t ttl, struct frame *frame)
{
	if (!ttl)
		return drop(DROP_TTL_EXPIRED);
	if (frame->start - frame->buffer < ENCAPSULATION_SIZE || length_of(frame) + ENCAPSULATION_SIZE > steerer->largest_frame)
		return drop(DROP_TOO_BIG);

	uint8_t *outer = frame->start -= ENCAPSULATION_SIZE;
	memcpy(outer, route->mac, MAC_SIZE);
	memcpy(outer + MAC_SIZE, steerer->mac, MAC_SIZE);
	store16(outer + ETHERTYPE_OFFSET, TYPE_NSH);
	store32(outer + ETHERNET_SIZE, ttl << NSH_TTL_SHIFT | NSH_SIZE / 4 << NSH_LENGTH_SHIFT |
					       NSH_VARIABLE_METADATA << NSH_TYPE_SHIFT | NSH_CARRIES_ETHERNET);
	store32(outer + ETHERNET_SIZE + 4, route->hop);
	return (struct verdict){ACTION_TO_PORT, steerer->port};
}

/* The source MAC becomes ours, or the switch would learn the sender's MAC on our port. */
static inline struct verdict egress(const struct steerer *steerer, const struct route *route, struct frame *frame)
{
	uint8_t *source = frame->start + MAC_SIZE;
	memcpy(frame->start, route->kind == ROUTE_RETURN ? source : route->mac, MAC_SIZE);
	memcpy(source, steerer->mac, MAC_SIZE);
	return (struct verdict){ACTION_TO_PORT, route->target};
}

/* The frame has no NSH, and has a whole Ethernet header. */
static inline struct verdict forward(const struct steerer *steerer, const struct route *route, uint32_t ttl, struct frame *frame)
{
	if (route->kind == ROUTE_NONE)
		return drop(DROP_NO_ROUTE);
	if (route->kind == ROUTE_LOCAL)
		return (struct verdict){ACTION_TO_SERVICE, route->target};
	return route->kind == ROUTE_REMOTE ? encapsulate(steerer, route, ttl, frame) : egress(steerer, route, frame);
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

static inline struct verdict from_server(const struct steerer *steerer, struct frame *frame)
{
	if (length_of(frame) < ENCAPSULATION_SIZE)
		return drop(DROP_MALFORMED);
	const uint8_t *nsh = frame->start + ETHERNET_SIZE;
	uint32_t base = load32(nsh), hop = load32(nsh + 4), size = nsh_size(base);
	if (!size || length_of(frame) < ETHERNET_SIZE + size + ETHERNET_SIZE)
		return drop(DROP_MALFORMED);

	frame->start += ETHERNET_SIZE + size;
	/* Only a packet that no VNF sees can loop, so the TTL is reset at each VNF. From 0 it wraps to 63. */
	return forward(steerer, table_route(steerer->table, hop), ((base >> NSH_TTL_SHIFT) - 1) & NSH_SIX_BITS, frame);
}

static inline struct verdict from_sender(const struct steerer *steerer, struct frame *frame)
{
	struct flow_key key;
	enum key_result result = frame_key(frame->start, length_of(frame), &key);
	if (result != KEY_FOUND)
		return drop(result == KEY_MALFORMED ? DROP_MALFORMED : DROP_UNMATCHED);
	const struct route *route = table_classify(steerer->table, key);
	return route ? forward(steerer, route, INITIAL_TTL, frame) : drop(DROP_UNMATCHED);
}

struct verdict steer_from_port(const struct steerer *steerer, struct frame *frame)
{
	if (length_of(frame) < ETHERNET_SIZE)
		return drop(DROP_MALFORMED);
	/* The ports are promiscuous. A flooded frame would be duplicated, or would enter its chain again on leaving it. */
	if (memcmp(frame->start, steerer->mac, MAC_SIZE))
		return drop(DROP_OTHER_ADDRESS);
	return load16(frame->start + ETHERTYPE_OFFSET) == TYPE_NSH ? from_server(steerer, frame) : from_sender(steerer, frame);
}

struct verdict steer_from_service(const struct steerer *steerer, uint32_t service, struct frame *frame)
{
	if (length_of(frame) < ETHERNET_SIZE)
		return drop(DROP_MALFORMED);
	uint32_t hop = service < SERVICE_COUNT ? steerer->table->after_service[service] : 0;
	return hop ? forward(steerer, table_route(steerer->table, hop), INITIAL_TTL, frame) : drop(DROP_UNKNOWN_SERVICE);
}
