/*
 * In shared-core mode the manager needs two TX queues, and af_packet makes queues
 * in pairs. The kernel spreads flows over both RX queues, of which the manager
 * reads one, so that half the flows would vanish. But the kernel also passes over
 * a queue that is full. So the unread one is filled, for good, with frames from and
 * to our own address, which no switch forwards.
 */
#ifndef MVDP_SPARE_QUEUE_H
#define MVDP_SPARE_QUEUE_H

#include "packet.h"

struct spare_queue {
	const char *interface;
	unsigned frames;

	int sender, index;
	const uint8_t *mac;
	/* How many frames the manager had received at the last reminder. */
	uint64_t reminded_at;
};

void spare_queue_fill(struct spare_queue *queue, const uint8_t mac[MAC_SIZE]);

/*
 * Once the manager's queue has been three quarters full, the kernel passes it no
 * frames of the other until one of its own comes. This sends some, whenever the
 * manager has received enough for that to have happened.
 */
void spare_queue_remind(struct spare_queue *queue, uint64_t received);

/* Tells the frames that these two send. */
bool is_filler(const uint8_t *frame, size_t size);

#endif
