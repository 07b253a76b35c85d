/*
 * Answers the agent's questions about flows, drops, traces and captures. This knows nothing of DPDK or OpenNetVM.
 * A request is one line, and its answer is lines that end with "end" or "refused". The Go side is internal/exchange/inspect.go.
 *
 *	counts                                          PATH REPLY IN_PACKETS IN_BYTES OUT_PACKETS OUT_BYTES, and the drops by reason
 *	samples                                         REASON TIME LENGTH HEX
 *	trace HEX
 *	passages ID                                     TIME FROM PATH POSITION REPLY KIND TARGET SERVER
 *	capture LABEL COUNT SNAP_LENGTH NANOSECONDS     A label of 0 ends it.
 *	frames                                          MISSED, then for each frame since the last request: TIME LENGTH HEX
 */
#ifndef MVDP_INSPECT_H
#define MVDP_INSPECT_H

#include <stdio.h>

#include "beacon.h"
#include "steer.h"

enum { SAMPLES_KEPT = 4, PASSAGES_KEPT = 1024, LONGEST_REQUEST = 512 };

/* With the first two set, and the rest zero, it is ready. Only one thread may use it at a time. */
struct inspector {
	struct steerer *steerer;
	struct beacon *beacon;

	struct sample {
		struct record record;
		uint8_t frame[SAMPLE_BYTES];
	} samples[DROP_REASONS][SAMPLES_KEPT];
	struct record passages[PASSAGES_KEPT];
	uint64_t sample_count[DROP_REASONS], passage_count;
	uint32_t captured_label;
	uint64_t missed_before;
};

/* Takes what the packet threads have recorded, and passes the answers to probes on to the beacon. */
void inspector_take_events(struct inspector *inspector);
void inspector_answer(struct inspector *inspector, const struct table *table, uint64_t now, const char *request, FILE *answer);

#endif
