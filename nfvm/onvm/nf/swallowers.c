#include "swallowers.h"

#include "manager.h"

/* An NF is reported once it has taken this many packets in a row without passing one on, and has not done so in a further wait. */
enum { TOO_MANY = 100 };
#define FURTHER_WAIT (2 * SECONDS)

static bool is_last_hop(const struct table *table, int service)
{
	const struct hop *next = table->after_service[service][false];
	return next && (next->route.kind == ROUTE_EXIT || next->route.kind == ROUTE_RETURN);
}

uint32_t find_swallowers(struct swallowers *swallowers, const struct report *report, const struct table *table, uint32_t heard_from)
{
	uint32_t found = 0;
	for (int service = 2; service < SERVICE_COUNT; service++) {
		const struct service_report *now = &report->services[service];
		struct watched_nf *nf = &swallowers->by_service[service];
		const struct onvm_nf *record = &nfs[now->instance];
		uint64_t sent_out = record->stats.act_out;
		/* A chain's last NF may send packets out by itself. The manager zeroes the counters of an NF that stops. */
		bool passed_on = heard_from >> service & 1 || (sent_out != nf->sent_out && is_last_hop(table, service));
		if (passed_on || now->instance != nf->instance || now->received < nf->received)
			*nf = (struct watched_nf){.instance = now->instance, .received = now->received};
		nf->sent_out = sent_out;
		if (!nf->suspect_since && now->received - nf->received >= TOO_MANY)
			nf->suspect_since = report->time;
		found |= (uint32_t)(nf->suspect_since && report->time - nf->suspect_since >= FURTHER_WAIT) << service;
	}
	return found;
}
