#include "survey.h"

#define MILLISECONDS UINT64_C(1000000)
#define ASK_EVERY (100 * MILLISECONDS)
/* An NF learns within 1 s that it has been admitted. One that is still silent long after drives its own queues. */
#define DEAF_AFTER (3000 * MILLISECONDS)

static uint64_t handled_by(const struct onvm_nf *nf)
{
	return nf->stats.tx + nf->stats.tx_returned + nf->stats.tx_drop + nf->stats.act_drop;
}

static bool is_deaf(const struct pulse *pulse, uint64_t now)
{
	return !pulse->has_answered && now - pulse->first_seen > DEAF_AFTER;
}

static void take_pulse(struct survey *survey, struct pulse *pulse, struct onvm_nf *nf, uint64_t now)
{
	if (pulse->instance != nf->instance_id)
		*pulse = (struct pulse){.instance = nf->instance_id, .first_seen = now};

	uint64_t handled = handled_by(nf);
	bool answered = pulse->asked && rte_ring_empty(nf->msg_q);
	if (answered || handled != pulse->handled || (is_deaf(pulse, now) && rte_ring_empty(nf->rx_q)))
		pulse->progress++;
	pulse->handled = handled;
	pulse->has_answered |= answered;
	pulse->asked &= !answered;

	if (!pulse->asked && now - pulse->asked_at >= ASK_EVERY) {
		pulse->asked = send_message(survey->messages, nf->msg_q, MSG_NOOP, NULL);
		pulse->asked_at = now;
	}
}

/*
 * Counters also cover the packets that a VNF has in hand. But they are not atomic,
 * and steering's own has many writers, so that its count can drift.
 */
static uint64_t queued_at(const struct onvm_nf *nf)
{
	uint64_t handled = handled_by(nf), received = nf->stats.rx;
	uint64_t held = nf->service_id != 1 && received > handled ? received - handled : 0;
	uint64_t waiting = rte_ring_count(nf->rx_q);
	return (held > waiting ? held : waiting) + rte_ring_count(nf->tx_q);
}

void survey_services(struct survey *survey, struct report *report)
{
	for (int service = 1; service < SERVICE_COUNT; service++) {
		struct pulse *pulse = &survey->pulses[service];
		struct onvm_nf *nf = &nfs[services[service][0]];
		if (!nf_per_service_count[service] || !onvm_nf_is_valid(nf)) {
			pulse->instance = 0;
			continue;
		}
		take_pulse(survey, pulse, nf, report->time);
		report->services[service] = (struct service_report){
			.instance = pulse->instance,
			.ready = pulse->has_answered || is_deaf(pulse, report->time),
			.progress = pulse->progress,
			.received = nf->stats.rx,
			.sent = nf->stats.tx + nf->stats.tx_returned,
			.dropped = nf->stats.rx_drop + nf->stats.tx_drop + nf->stats.act_drop,
			.queued = queued_at(nf),
		};
	}
}
