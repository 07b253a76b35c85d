/* Reading frames. Nothing here assumes alignment, or reads past a frame's length. */
#ifndef MVDP_PACKET_H
#define MVDP_PACKET_H

#include <arpa/inet.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum {
	MAC_SIZE = 6,
	ETHERTYPE_OFFSET = 12,
	ETHERNET_SIZE = 14,
	VLAN_SIZE = 4,
	MAX_VLANS = 2,
	IPV4_SIZE = 20,
	PORTS_SIZE = 4,

	TYPE_IPV4 = 0x0800,
	TYPE_VLAN = 0x8100,
	TYPE_OUTER_VLAN = 0x88a8,
	TYPE_NSH = 0x894f,

	FRAGMENT_OFFSET = 0x1fff,
	/* The port number of a packet without TCP or UDP ports. */
	NO_PORT = 1 << 16,
};

/* A five-tuple in two words, so that masking and comparing it are cheap. */
struct flow_key {
	uint64_t addresses; /* source << 32 | destination */
	uint64_t rest;      /* protocol << 48 | source port << 24 | destination port */
};

enum key_result { KEY_FOUND, KEY_NOT_IPV4, KEY_MALFORMED };

static inline uint16_t load16(const uint8_t *at)
{
	uint16_t value;
	memcpy(&value, at, sizeof value);
	return ntohs(value);
}

static inline uint32_t load32(const uint8_t *at)
{
	uint32_t value;
	memcpy(&value, at, sizeof value);
	return ntohl(value);
}

static inline void store16(uint8_t *at, uint16_t value)
{
	value = htons(value);
	memcpy(at, &value, sizeof value);
}

static inline void store32(uint8_t *at, uint32_t value)
{
	value = htonl(value);
	memcpy(at, &value, sizeof value);
}

static inline struct flow_key make_key(uint32_t protocol, uint32_t source, uint32_t destination,
				       uint32_t source_port, uint32_t destination_port)
{
	return (struct flow_key){
		.addresses = (uint64_t)source << 32 | destination,
		.rest = (uint64_t)protocol << 48 | (uint64_t)source_port << 24 | destination_port,
	};
}

static inline uint32_t key_protocol(struct flow_key key) { return (uint32_t)(key.rest >> 48); }
static inline uint32_t key_source_port(struct flow_key key) { return key.rest >> 24 & 0xffffff; }
static inline uint32_t key_destination_port(struct flow_key key) { return key.rest & 0xffffff; }

static inline bool keys_equal(struct flow_key a, struct flow_key b)
{
	return a.addresses == b.addresses && a.rest == b.rest;
}

/* Every bit of the word reaches the result's low bits, which index the tables. */
static inline uint32_t hash_word(uint64_t word)
{
	const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
	return (uint32_t)((word ^ word >> 32) * golden_ratio >> 32);
}

static inline uint32_t hash_key(struct flow_key key)
{
	const uint64_t odd = 0xff51afd7ed558ccd;
	return hash_word(key.addresses * odd + key.rest);
}

static inline enum key_result ipv4_key(const uint8_t *ip, uint32_t length, struct flow_key *key)
{
	if (length < IPV4_SIZE || ip[0] >> 4 != 4)
		return KEY_MALFORMED;
	uint32_t header = (ip[0] & 0x0fu) * 4, total = load16(ip + 2);
	if (header < IPV4_SIZE || total < header || total > length)
		return KEY_MALFORMED;

	uint32_t protocol = ip[9], source_port = NO_PORT, destination_port = NO_PORT;
	if ((protocol == IPPROTO_UDP || protocol == IPPROTO_TCP) && !(load16(ip + 6) & FRAGMENT_OFFSET)) {
		if (total < header + PORTS_SIZE)
			return KEY_MALFORMED;
		source_port = load16(ip + header);
		destination_port = load16(ip + header + 2);
	}
	*key = make_key(protocol, load32(ip + 12), load32(ip + 16), source_port, destination_port);
	return KEY_FOUND;
}

static inline enum key_result frame_key(const uint8_t *frame, uint32_t length, struct flow_key *key)
{
	if (length < ETHERNET_SIZE)
		return KEY_MALFORMED;
	uint32_t header = ETHERNET_SIZE, type = load16(frame + ETHERTYPE_OFFSET);
	for (int tags = 0; tags < MAX_VLANS && (type == TYPE_VLAN || type == TYPE_OUTER_VLAN); tags++) {
		header += VLAN_SIZE;
		if (length < header)
			return KEY_MALFORMED;
		type = load16(frame + header - 2);
	}
	return type == TYPE_IPV4 ? ipv4_key(frame + header, length - header, key) : KEY_NOT_IPV4;
}

#endif
