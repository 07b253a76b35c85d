/* A queue of records from one thread to another, in which neither ever waits. A record that finds it full is not added. */
#ifndef MVDP_JOURNAL_H
#define MVDP_JOURNAL_H

#include <stdatomic.h>

#include "packet.h"

enum record_kind {
	/* From the packet threads. */
	RECORD_DROP, RECORD_PASSAGE, RECORD_ANSWER, RECORD_CAPTURE,
	/* To them: a frame to send as it is, and one to classify. */
	RECORD_SEND, RECORD_TRACE,
};

enum passage_kind { PASSED_LOCAL, PASSED_REMOTE, PASSED_EXIT, PASSED_DROP };

/* It is followed by `kept` bytes of a frame that had `length`. */
struct record {
	uint64_t time; /* nanoseconds of CLOCK_REALTIME */
	uint64_t id;   /* of a trace, or of the probe that is answered */
	mac_t server;  /* to which a trace packet was sent, or which has answered */
	uint32_t path, length, kept;
	uint8_t kind, position, reply, from;
	uint8_t passage;
	uint8_t target; /* a service ID, or the reason for a drop */
};

struct journal {
	uint8_t *bytes;
	uint64_t size;
	_Atomic uint64_t written, read;
};

/* Exits if there is no memory. */
void journal_init(struct journal *journal, uint64_t size);
bool journal_put(struct journal *journal, const struct record *record, const uint8_t *frame);
/* frame must have room for what the writer keeps. Returns false if the journal is empty. */
bool journal_take(struct journal *journal, struct record *record, uint8_t *frame);

static inline bool journal_empty(const struct journal *journal)
{
	return atomic_load_explicit(&journal->written, memory_order_acquire) == atomic_load_explicit(&journal->read, memory_order_relaxed);
}

#endif
