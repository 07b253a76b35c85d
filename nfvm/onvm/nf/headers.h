/* Reading a frame's VLAN, IP and transport headers. Nothing here reads past its length. */
#ifndef MVDP_HEADERS_H
#define MVDP_HEADERS_H

#include "packet.h"

/*
 * A five-tuple and a VLAN in whole words, so that masking and comparing them is cheap.
 * IPv4 has both addresses in one word, as source << 32 | destination, and leaves the last three zero.
 */
enum key_word { KEY_REST, KEY_ADDRESSES, KEY_SOURCE_HIGH = KEY_ADDRESSES, KEY_DESTINATION_HIGH, KEY_SOURCE_LOW, KEY_DESTINATION_LOW, KEY_WORDS };
/* Where the fields of KEY_REST begin. The destination port is at 0. */
enum { SOURCE_PORT_SHIFT = 16, PROTOCOL_SHIFT = 32, VLAN_SHIFT = 40, VLAN_BITS = 0xfff };
#define PORTS_MASK UINT64_C(0xffffffff)
#define PROTOCOL_MASK (UINT64_C(0xff) << PROTOCOL_SHIFT)

struct key {
	uint64_t word[KEY_WORDS];
};

enum network { IPV4, IPV6, IP_VERSIONS, NOT_IP = IP_VERSIONS, MALFORMED };
enum fragment { WHOLE, FIRST_FRAGMENT, LATER_FRAGMENT };

struct headers {
	struct key key;
	uint32_t datagram; /* a fragment's identification */
	uint8_t network, fragment;
	uint8_t link_size; /* Ethernet and its tags */
};

/* One of a packet's addresses. That of IPv4 is in low. */
struct address {
	uint64_t high, low;
};

static inline uint8_t key_protocol(const struct key *key) { return (uint8_t)(key->word[KEY_REST] >> PROTOCOL_SHIFT); }
static inline uint16_t key_source_port(const struct key *key) { return (uint16_t)(key->word[KEY_REST] >> SOURCE_PORT_SHIFT); }
static inline uint16_t key_destination_port(const struct key *key) { return (uint16_t)key->word[KEY_REST]; }
static inline bool has_ports(uint8_t protocol) { return protocol == IPPROTO_UDP || protocol == IPPROTO_TCP; }

static inline struct address source_of(const struct headers *headers)
{
	const uint64_t *word = headers->key.word;
	return headers->network == IPV4 ? (struct address){0, word[KEY_ADDRESSES] >> 32}
					: (struct address){word[KEY_SOURCE_HIGH], word[KEY_SOURCE_LOW]};
}

static inline struct address destination_of(const struct headers *headers)
{
	const uint64_t *word = headers->key.word;
	return headers->network == IPV4 ? (struct address){0, (uint32_t)word[KEY_ADDRESSES]}
					: (struct address){word[KEY_DESTINATION_HIGH], word[KEY_DESTINATION_LOW]};
}

/* Of headers that are not IP only link_size is set, and of malformed ones nothing. A later fragment's ports are 0. */
void read_headers(const uint8_t *frame, uint32_t length, struct headers *headers);

#endif
