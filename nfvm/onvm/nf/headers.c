#include "headers.h"

enum {
	VLAN_SIZE = 4,
	MAX_VLANS = 2,
	PORTS_SIZE = 4,

	IPV4_MORE_FRAGMENTS = 0x2000,
	IPV4_OFFSET = 0x1fff,
	IPV6_MORE_FRAGMENTS = 1,
	IPV6_OFFSET = 0xfff8,
	SHORTEST_EXTENSION = 8,
	MAX_EXTENSIONS = 8,
};

static inline bool read_transport(struct headers *headers, uint8_t protocol, const uint8_t *at, uint32_t length)
{
	headers->key.word[KEY_REST] |= (uint64_t)protocol << PROTOCOL_SHIFT;
	if (!has_ports(protocol) || headers->fragment == LATER_FRAGMENT)
		return true;
	if (length < PORTS_SIZE)
		return false;
	headers->key.word[KEY_REST] |= load32(at);
	return true;
}

static inline bool read_ipv4(const uint8_t *ip, uint32_t length, struct headers *headers)
{
	if (length < IPV4_SIZE || ip[0] >> 4 != 4)
		return false;
	uint32_t size = (ip[0] & 0x0fu) * 4, total = load16(ip + 2), flags = load16(ip + 6);
	if (size < IPV4_SIZE || total < size || total > length)
		return false;
	if (flags & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET)) {
		headers->fragment = flags & IPV4_OFFSET ? LATER_FRAGMENT : FIRST_FRAGMENT;
		headers->datagram = load16(ip + 4);
	}
	headers->key.word[KEY_ADDRESSES] = load64(ip + 12);
	return read_transport(headers, ip[9], ip + size, total - size);
}

static bool is_extension(uint8_t next)
{
	return next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING || next == IPPROTO_FRAGMENT || next == IPPROTO_AH || next == IPPROTO_DSTOPTS;
}

static uint32_t extension_size(uint8_t type, const uint8_t *at)
{
	if (type == IPPROTO_FRAGMENT)
		return SHORTEST_EXTENSION;
	return type == IPPROTO_AH ? (at[1] + 2u) * 4 : (at[1] + 1u) * 8;
}

static bool read_ipv6(const uint8_t *ip, uint32_t length, struct headers *headers)
{
	if (length < IPV6_SIZE || ip[0] >> 4 != 6 || load16(ip + 4) > length - IPV6_SIZE)
		return false;
	uint64_t *word = headers->key.word;
	word[KEY_SOURCE_HIGH] = load64(ip + 8);
	word[KEY_SOURCE_LOW] = load64(ip + 16);
	word[KEY_DESTINATION_HIGH] = load64(ip + 24);
	word[KEY_DESTINATION_LOW] = load64(ip + 32);

	uint8_t next = ip[6];
	const uint8_t *at = ip + IPV6_SIZE;
	uint32_t left = load16(ip + 4);
	/* What follows the fragment header of a later fragment is data. */
	for (int count = 0; is_extension(next) && headers->fragment != LATER_FRAGMENT; count++) {
		if (count == MAX_EXTENSIONS || left < SHORTEST_EXTENSION || left < extension_size(next, at))
			return false;
		if (next == IPPROTO_FRAGMENT && load16(at + 2) & (IPV6_MORE_FRAGMENTS | IPV6_OFFSET)) {
			headers->fragment = load16(at + 2) & IPV6_OFFSET ? LATER_FRAGMENT : FIRST_FRAGMENT;
			headers->datagram = load32(at + 4);
		}
		uint32_t size = extension_size(next, at);
		next = at[0];
		at += size;
		left -= size;
	}
	return read_transport(headers, next, at, left);
}

void read_headers(const uint8_t *frame, uint32_t length, struct headers *headers)
{
	*headers = (struct headers){.network = MALFORMED};
	if (length < ETHERNET_SIZE)
		return;
	uint32_t size = ETHERNET_SIZE, type = load16(frame + ETHERTYPE_OFFSET);
	for (int tags = 0; tags < MAX_VLANS && (type == TYPE_VLAN || type == TYPE_OUTER_VLAN); tags++) {
		size += VLAN_SIZE;
		if (length < size)
			return;
		headers->key.word[KEY_REST] = (uint64_t)(load16(frame + ETHERNET_SIZE) & VLAN_BITS) << VLAN_SHIFT;
		type = load16(frame + size - 2);
	}
	headers->link_size = (uint8_t)size;
	if (type == TYPE_IPV4)
		headers->network = read_ipv4(frame + size, length - size, headers) ? IPV4 : MALFORMED;
	else if (type == TYPE_IPV6)
		headers->network = read_ipv6(frame + size, length - size, headers) ? IPV6 : MALFORMED;
	else
		headers->network = NOT_IP;
}
