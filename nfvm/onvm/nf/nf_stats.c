#include "nf_stats.h"

#define NUDGE_INTERVAL (100 * MILLISECONDS)
/* A new NF runs within 1 s. One that answers no nudge for this long is assumed to poll its packet rings itself. */
#define NUDGE_TIMEOUT (3000 * MILLISECONDS)

/*
 * A packet that an NF returns through the manager is in tx_returned, and the manager adds it to tx
 * as well if it fills a burst. It is in the count of an action once, but before it is in a queue.
 */
static uint64_t handled_by(const struct onvm_nf *nf)
{
	uint64_t returned = nf->stats.tx_returned, acted_on = nf->stats.act_tonf + nf->stats.act_out + nf->stats.act_drop;
	if (returned)
		return RTE_MAX(returned, acted_on);
	return nf->stats.tx + nf->stats.tx_drop + nf->stats.act_drop;
}

static uint64_t sent_by(const struct onvm_nf *nf)
{
	uint64_t lost = nf->stats.tx_drop + nf->stats.act_drop, handled = handled_by(nf);
	return handled > lost ? handled - lost : 0;
}

static sem_t *semaphore_of(struct nf_stats *stats, const struct onvm_nf *nf)
{
	sem_t **semaphore = &stats->semaphores[nf->instance_id];
	if (!*semaphore) {
		sem_t *opened = sem_open(get_sem_name(nf->instance_id), 0);
		*semaphore = opened == SEM_FAILED ? NULL : opened;
	}
	return *semaphore;
}

static bool nudge(struct nf_stats *stats, const struct onvm_nf *nf)
{
	if (!cores_are_shared())
		return send_message(stats->messages, nf->msg_q, MSG_NOOP, NULL);
	sem_t *semaphore = semaphore_of(stats, nf);
	return semaphore && sem_post(semaphore) == 0;
}

static bool took_nudge(struct nf_stats *stats, const struct onvm_nf *nf)
{
	if (!cores_are_shared())
		return rte_ring_empty(nf->msg_q);
	int value;
	return sem_getvalue(semaphore_of(stats, nf), &value) == 0 && value <= 0;
}

static bool ignores_nudges(const struct liveness *liveness, uint64_t now)
{
	return !liveness->has_answered && now - liveness->first_seen > NUDGE_TIMEOUT;
}

static void check_liveness(struct nf_stats *stats, struct liveness *liveness, struct onvm_nf *nf, uint64_t now)
{
	if (liveness->instance != nf->instance_id)
		*liveness = (struct liveness){.instance = nf->instance_id, .first_seen = now};

	uint64_t handled = handled_by(nf);
	bool answered = liveness->nudged && took_nudge(stats, nf), worked = handled != liveness->handled;
	if (answered || worked || (ignores_nudges(liveness, now) && rte_ring_empty(nf->rx_q)))
		liveness->progress++;
	liveness->handled = handled;
	liveness->has_answered |= answered;
	liveness->nudged &= !answered;

	if (!liveness->nudged && !(worked && liveness->has_answered) && now - liveness->nudged_at >= NUDGE_INTERVAL) {
		liveness->nudged = nudge(stats, nf);
		liveness->nudged_at = now;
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
		check_liveness(stats, liveness, nf, report->time);
		report->services[service] = (struct service_report){
			.instance = liveness->instance,
			.ready = liveness->has_answered || handled_by(nf) || ignores_nudges(liveness, report->time),
			.progress = liveness->progress,
			.received = nf->stats.rx,
			.sent = sent_by(nf),
			.dropped = nf->stats.rx_drop + nf->stats.tx_drop + nf->stats.act_drop,
			.queued = queued_at(nf),
		};
	}
}
