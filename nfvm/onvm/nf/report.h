/* The file in which steering tells the agent what it sees. The Go side is internal/exchange/report.go. */
#ifndef MVDP_REPORT_H
#define MVDP_REPORT_H

#include "steer.h"

#define REPORT_FORMAT UINT64_C(0x317065727064766d) /* "mvdprep1" */

/* All zero for a service without an NF. */
struct service_report {
	uint64_t instance, ready;
	uint64_t progress, received, sent, dropped, queued;
};

struct report {
	uint64_t format, checksum;
	uint64_t time; /* nanoseconds of CLOCK_MONOTONIC */
	uint64_t manager_pid;
	uint64_t table, refused;
	uint64_t drops[16];
	struct service_report services[SERVICE_COUNT];
};

_Static_assert(DROP_REASONS <= 16, "the report has no room for another reason");

/* Sets the format, and a checksum that makes the words sum to zero, so that a reader can detect a torn read. */
static inline void report_set_checksum(struct report *report)
{
	report->format = REPORT_FORMAT;
	report->checksum = 0;
	uint64_t sum = 0, word;
	for (size_t at = 0; at < sizeof *report; at += sizeof word) {
		memcpy(&word, (const char *)report + at, sizeof word);
		sum += word;
	}
	report->checksum = -sum;
}

#endif
