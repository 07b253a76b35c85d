/*
 * Decides where one packet goes, and rewrites its headers. This knows nothing of DPDK or OpenNetVM.
 *
 * Between servers a frame travels whole, behind Ethernet and NSH (RFC 8300).
 * NFs see it without them. The service ID of the NF that returns it gives its place in the chain.
 */
#ifndef MVDP_STEER_H
#define MVDP_STEER_H

#include "table.h"

/* The order is part of the report's format, so new reasons go last. */
enum drop_reason {
	DROP_MALFORMED,
	DROP_UNMATCHED,
	DROP_NO_ROUTE,
	DROP_UNKNOWN_SERVICE,
	DROP_TTL_EXPIRED,
	DROP_OTHER_ADDRESS, /* a frame for another host, which the switch flooded */
	DROP_TOO_BIG,       /* with NSH around it */
	/* The rest are found by the steering NF. */
	DROP_NO_PORT,
	DROP_NF_DOWN,
	DROP_NF_FULL,
	DROP_STEERING_FULL,
	DROP_SEND_FAILED,
	DROP_REASONS
};

enum action { ACTION_DROP, ACTION_TO_SERVICE, ACTION_TO_PORT };

struct verdict {
	uint8_t action;
	uint8_t target; /* the reason, the service ID or the port */
};

struct steerer {
	const struct table *table;
	uint8_t mac[MAC_SIZE];
	uint8_t port; /* towards other servers */
	uint32_t largest_frame;
};

/* A frame within a buffer. Steering moves its start, and never its end. */
struct frame {
	uint8_t *buffer, *start, *end;
};

struct verdict steer_from_port(const struct steerer *steerer, struct frame *frame);
struct verdict steer_from_service(const struct steerer *steerer, uint32_t service, struct frame *frame);

#endif
