/* Reading each NF's state from the manager's memory. */
#ifndef MVDP_SURVEY_H
#define MVDP_SURVEY_H

#include "manager.h"
#include "report.h"

/*
 * A stock NF has no heartbeat, but its loop takes messages as well as packets.
 * So it is sent an empty message now and then, and taking it is a sign of life.
 */
struct pulse {
	uint16_t instance;
	bool asked, has_answered;
	uint64_t first_seen, asked_at, handled, progress;
};

struct survey {
	struct rte_mempool *messages;
	struct pulse pulses[SERVICE_COUNT];
};

/* Fills in the report's services, at the report's time. */
void survey_services(struct survey *survey, struct report *report);

#endif
