/* What deciding writes down for operators: the passages of trace packets, samples of drops, and captured frames. */
#ifndef MVDP_EVIDENCE_H
#define MVDP_EVIDENCE_H

#include "steer.h"

/* A trace packet ends with a mark and an ID, of 8 bytes each. */
enum { TRACE_SIZE = 139, TRACE_TRAILER = 16 };

static inline bool is_trace(const struct packet *packet)
{
	return __builtin_expect(length_of(packet) == TRACE_SIZE, 0) && !memcmp(packet->end - TRACE_TRAILER, "mvdtrace", 8);
}

/* The target is a service ID or a reason. The server is 0 unless the packet goes to one. */
void record_passage(struct steerer *steerer, const struct packet *packet, enum passage_kind kind, uint8_t target, mac_t server);
/* Takes a sample unless the reason has had one lately. */
void record_drop(struct steerer *steerer, const struct packet *packet, enum drop_reason reason);
void record_capture(struct steerer *steerer, const struct packet *packet);

static inline void capture_if_asked(struct steerer *steerer, const struct packet *packet)
{
	if (__builtin_expect(packet->hop->label == atomic_load_explicit(&steerer->capture.label, memory_order_acquire), 0))
		record_capture(steerer, packet);
}

#endif
