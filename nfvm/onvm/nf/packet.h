/* Ethernet's constants, and reading and writing a frame's fields at any alignment. */
#ifndef MVDP_PACKET_H
#define MVDP_PACKET_H

#include <arpa/inet.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define MILLISECONDS UINT64_C(1000000)
#define SECONDS (1000 * MILLISECONDS)

enum {
	MAC_SIZE = 6,
	ETHERTYPE_OFFSET = 12,
	ETHERNET_SIZE = 14,
	SHORTEST_FRAME = 60,
	IPV4_SIZE = 20,
	IPV6_SIZE = 40,

	TYPE_IPV4 = 0x0800,
	TYPE_ARP = 0x0806,
	TYPE_VLAN = 0x8100,
	TYPE_IPV6 = 0x86dd,
	TYPE_OUTER_VLAN = 0x88a8,
	TYPE_CONTROL = 0x88b5,
	TYPE_NSH = 0x894f,
};

/* A MAC address, read as a big-endian number. */
typedef uint64_t mac_t;
#define BROADCAST UINT64_C(0xffffffffffff)

static inline bool is_multicast(mac_t mac) { return mac >> 40 & 1; }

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

static inline uint64_t load64(const uint8_t *at) { return (uint64_t)load32(at) << 32 | load32(at + 4); }
static inline mac_t load_mac(const uint8_t *at) { return (mac_t)load32(at) << 16 | load16(at + 4); }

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

static inline void store_mac(uint8_t *at, mac_t mac)
{
	store32(at, (uint32_t)(mac >> 16));
	store16(at + 4, (uint16_t)mac);
}

static inline void address_frame(uint8_t *frame, mac_t destination, mac_t source)
{
	store_mac(frame, destination);
	store_mac(frame + MAC_SIZE, source);
}

#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

/* Every bit of the word reaches the result's low bits, which index the tables. */
static inline uint32_t hash_word(uint64_t word) { return (uint32_t)((word ^ word >> 32) * GOLDEN_RATIO >> 32); }

/* SplitMix64's finalizer. */
static inline uint64_t mix(uint64_t x)
{
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
	x = (x ^ x >> 27) * 0x94d049bb133111eb;
	return x ^ x >> 31;
}

#endif
