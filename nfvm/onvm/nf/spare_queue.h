#ifndef MVDP_SPARE_QUEUE_H
#define MVDP_SPARE_QUEUE_H

#include "packet.h"

/*
 * In shared-core mode the manager needs two TX queues, and af_packet makes queues
 * in pairs. The kernel spreads flows over both RX queues, of which the manager
 * reads one, so that half the flows would vanish. But the kernel also passes over
 * a queue that is full. This fills the unread one, for good, with frames from and
 * to our own address, which no switch forwards.
 */
void fill_spare_queue(const char *interface, unsigned queue_frames, const uint8_t mac[MAC_SIZE]);

#endif
