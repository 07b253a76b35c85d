/* The file in which steering tells the agent what it sees. The Go side is internal/exchange/report.go. */
#ifndef MVDP_REPORT_H
#define MVDP_REPORT_H

#include "table.h"

#define REPORT_FORMAT UINT64_C(0x317065727064766d) /* "mvdprep1" */

/* All zero for a service without an NF. */
struct service_report {
	uint64_t instance, ready;
	uint64_t progress, received, sent, dropped, queued;
};

/* This is all that the first release writes and reads. */
struct report {
	uint64_t format, checksum;
	uint64_t time; /* nanoseconds of CLOCK_MONOTONIC */
	uint64_t manager_pid;
	uint64_t table, refused;
	uint64_t drops[16];
	struct service_report services[SERVICE_COUNT];
};

_Static_assert(DROP_REASONS <= 16, "the report has no room for another reason");

/* It follows the report, and is followed by a word for each neighbour: its MAC << 8 | whether it is reachable. */
struct health {
	uint64_t checksum;
	uint64_t time; /* the report's, which shows that it is not left over from another process */
	uint64_t link, nic_missed, nic_errors;
	uint64_t heap_used, heap_free; /* bytes of the manager's heap, or 0 before they have been measured */
	uint64_t swallowing;           /* a bit for each service whose NF takes packets and passes none on */
	uint64_t neighbour_count;
};

/* Returns the checksum that makes the words sum to zero, so that a reader can detect a torn read. Its own word must be 0. */
static inline uint64_t checksum_of(const void *words, size_t size)
{
	uint64_t sum = 0, word;
	for (size_t at = 0; at < size; at += sizeof word) {
		memcpy(&word, (const char *)words + at, sizeof word);
		sum += word;
	}
	return -sum;
}

#endif
