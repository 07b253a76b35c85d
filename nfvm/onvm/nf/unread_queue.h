/*
 * In shared-core mode the manager needs two TX queues, and af_packet makes queues
 * in pairs. The kernel spreads flows over both RX queues, of which the manager
 * reads one, so that half the flows would vanish. But the kernel's fanout rolls over
 * from a full queue to the other. So the unread one is filled once, with frames from
 * and to our own address, which no switch forwards.
 */
#ifndef MVDP_UNREAD_QUEUE_H
#define MVDP_UNREAD_QUEUE_H

#include "packet.h"

struct unread_queue {
	const char *interface;
	unsigned frames;

	int sender, index;
	mac_t mac;
	/* How many frames the manager had received at the last reset of the rollover. */
	uint64_t reset_at;
};

void unread_queue_fill(struct unread_queue *queue, mac_t mac);

/*
 * Once the manager's queue has been three quarters full, the kernel stops rolling frames
 * over to it until a frame hashes to it directly. This sends some filler frames, whenever
 * the manager has received enough for that to have happened.
 */
void unread_queue_reset_rollover(struct unread_queue *queue, uint64_t received);

/* Recognizes the frames that the two functions above send. */
bool is_filler(const uint8_t *frame, size_t size);

#endif
