#include "nf_stats.h"

#define MILLISECONDS UINT64_C(1000000)
#define PROBE_INTERVAL (100 * MILLISECONDS)
/* A new NF runs within 1 s. One that takes no probe for this long is assumed to poll its packet rings itself. */
#define PROBE_TIMEOUT (3000 * MILLISECONDS)

static uint64_t handled_by(const struct onvm_nf *nf)
{
	return nf->stats.tx + nf->stats.tx_returned + nf->stats.tx_drop + nf->stats.act_drop;
}

static bool ignores_probes(const struct liveness *liveness, uint64_t now)
{
	return !liveness->has_answered && now - liveness->first_seen > PROBE_TIMEOUT;
}

static void probe(struct nf_stats *stats, struct liveness *liveness, struct onvm_nf *nf, uint64_t now)
{
	if (liveness->instance != nf->instance_id)
		*liveness = (struct liveness){.instance = nf->instance_id, .first_seen = now};

	uint64_t handled = handled_by(nf);
	bool answered = liveness->probe_pending && rte_ring_empty(nf->msg_q);
	if (answered || handled != liveness->handled || (ignores_probes(liveness, now) && rte_ring_empty(nf->rx_q)))
		liveness->progress++;
	liveness->handled = handled;
	liveness->has_answered |= answered;
	liveness->probe_pending &= !answered;

	if (!liveness->probe_pending && now - liveness->probed_at >= PROBE_INTERVAL) {
		liveness->probe_pending = send_message(stats->messages, nf->msg_q, MSG_NOOP, NULL);
		liveness->probed_at = now;
	}
}

/*
 * The counters, unlike the rings, include the packets that a VNF is processing. They are
 * not used for steering (service 1), whose rx counter has many writers and so can drift.
 */
static uint64_t queued_at(const struct onvm_nf *nf)
{
	uint64_t handled = handled_by(nf), received = nf->stats.rx;
	uint64_t held = nf->service_id != 1 && received > handled ? received - handled : 0;
	uint64_t waiting = rte_ring_count(nf->rx_q);
	return (held > waiting ? held : waiting) + rte_ring_count(nf->tx_q);
}

void nf_stats_collect(struct nf_stats *stats, struct report *report)
{
	for (int service = 1; service < SERVICE_COUNT; service++) {
		struct liveness *liveness = &stats->liveness[service];
		struct onvm_nf *nf = &nfs[services[service][0]];
		if (!nf_per_service_count[service] || !onvm_nf_is_valid(nf)) {
			liveness->instance = 0;
			continue;
		}
		probe(stats, liveness, nf, report->time);
		report->services[service] = (struct service_report){
			.instance = liveness->instance,
			.ready = liveness->has_answered || ignores_probes(liveness, report->time),
			.progress = liveness->progress,
			.received = nf->stats.rx,
			.sent = nf->stats.tx + nf->stats.tx_returned,
			.dropped = nf->stats.rx_drop + nf->stats.tx_drop + nf->stats.act_drop,
			.queued = queued_at(nf),
		};
	}
}
