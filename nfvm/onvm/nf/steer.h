/*
 * Decides where packets go, and rewrites their headers, as package nfvm/steering describes. This knows nothing of DPDK or OpenNetVM.
 *
 * It has two steps. Preparing reads a burst's headers, classifies, and fetches the memory that will be needed. It changes nothing
 * but the struct packet, so threads can do it side by side. Deciding takes one packet after another, in the order of their arrival.
 */
#ifndef MVDP_STEER_H
#define MVDP_STEER_H

#include "fragments.h"
#include "journal.h"
#include "senders.h"
#include "solicitation.h"

/* ACTION_ABSORB is for a frame that ends here without being a drop. */
enum action { ACTION_DROP, ACTION_TO_SERVICE, ACTION_TO_PORT, ACTION_ABSORB };

/* Where a packet comes from, if not from a service ID. */
enum { FROM_PORT = 0, FROM_AGENT = UINT8_MAX };

struct packet {
	/* The caller sets these. Steering moves the start within the buffer, and never the end. */
	uint8_t *buffer, *start, *end;
	uint8_t from, port;
	/* Whether it is a reply, which the caller keeps with it while a VNF has it. Deciding sets it too. */
	bool reply;

	/* The decision. The target is the reason, the service ID or the port. */
	uint8_t action, target;

	/* What preparing has found. */
	uint8_t way, ttl;
	uint32_t label;
	const struct hop *hop;
};

enum { NF_IS_DOWN = -1, SAMPLE_BYTES = 96 };

/* The frames at one hop that are to be copied. The label is stored last, and 0 ends it. */
struct capture {
	_Atomic uint32_t label, left, snap_length;
	_Atomic uint64_t deadline;
	counter_t missed;
	struct journal frames;
};

/* All that deciding reads and writes. Only one thread may decide at a time. */
struct steerer {
	const struct table *table;
	mac_t mac;
	uint8_t port; /* towards other servers */
	uint32_t largest_frame;
	uint32_t ports; /* a bit for each that exists */
	uint64_t now;   /* nanoseconds, which the caller advances */

	/* How many more packets each service takes. It is asked when its bit in `asked` is clear. */
	int32_t (*ask_room)(uint8_t service);
	uint32_t asked;
	int32_t room[SERVICE_COUNT];

	/* A frame of steering's own, which the caller sends ahead of the packet just decided. The caller clears the length. */
	struct {
		uint32_t length;
		uint8_t port, frame[LONGEST_ANSWER];
	} own;

	/* Other threads read these. */
	counter_t drops[DROP_REASONS];
	struct journal events;
	struct capture capture;

	uint64_t next_sample_at[DROP_REASONS];
	struct fragments fragments;
	struct senders senders;
};

/* Makes the journals, and exits if it cannot. */
void steerer_init(struct steerer *steerer);

enum { PREPARE_AT_ONCE = CLASSIFY_AT_ONCE };
/* mac is the steerer's. The packets must be decided under the same table. */
void steer_prepare(const struct table *table, mac_t mac, struct packet *packets, uint32_t count);
void steer_decide(struct steerer *steerer, struct packet *packet);

/* The rest is for the files that carry this out. */

enum way {
	WAY_DROPPED,
	WAY_FROM_SERVICE,
	WAY_IN_NSH,
	WAY_TO_HOP_ADDRESS,
	WAY_ADMITTED,
	/* Control frames, solicitations, fragments and other frames that preparing cannot settle. */
	WAY_UNSETTLED,
};

/* The first word of NSH (RFC 8300): version, OAM, a spare bit, TTL, length in words, four spare bits, metadata type, next protocol. */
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
	/* With MAC carriage, a frame that is only passed on has a source that starts so, and ends with the TTL. */
	TRANSIT_PREFIX = 0xe26d,
};

static inline uint32_t length_of(const struct packet *packet) { return (uint32_t)(packet->end - packet->start); }

#endif
