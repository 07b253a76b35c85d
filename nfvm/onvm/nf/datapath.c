#include "datapath.h"

enum {
	/*
	 * An NF's queue can hold half of the manager's packet buffers, so that two
	 * dead NFs would starve every chain. Nothing is added to a queue this long.
	 */
	LONGEST_QUEUE = 4096,
	/* The length is on another core's cache line, so it is read only this often. */
	PACKETS_PER_QUEUE_CHECK = 256,
};

struct datapath datapath;

static uint64_t handled;

static bool queue_is_full(uint8_t service)
{
	static uint32_t credit[SERVICE_COUNT];
	if (!credit[service]) {
		struct onvm_nf *nf = &nfs[services[service][0]];
		if (onvm_nf_is_valid(nf) && rte_ring_count(nf->rx_q) >= LONGEST_QUEUE)
			return true;
		credit[service] = PACKETS_PER_QUEUE_CHECK;
	}
	credit[service]--;
	return false;
}

/* The port is checked here because the manager leaks a packet that is sent to a port that it lacks. */
static struct verdict drop_if_undeliverable(struct verdict verdict)
{
	if (verdict.action == ACTION_TO_PORT && (verdict.target >= RTE_MAX_ETHPORTS || !ports->init[verdict.target]))
		return (struct verdict){ACTION_DROP, DROP_NO_PORT};
	if (verdict.action == ACTION_TO_SERVICE && !nf_per_service_count[verdict.target])
		return (struct verdict){ACTION_DROP, DROP_NF_DOWN};
	if (verdict.action == ACTION_TO_SERVICE && queue_is_full(verdict.target))
		return (struct verdict){ACTION_DROP, DROP_NF_FULL};
	return verdict;
}

static void count_drop(uint8_t reason)
{
	uint64_t count = atomic_load_explicit(&datapath.drops[reason], memory_order_relaxed);
	atomic_store_explicit(&datapath.drops[reason], count + 1, memory_order_relaxed);
}

int datapath_handle_packet(struct rte_mbuf *packet, struct onvm_pkt_meta *meta, struct onvm_nf_local_ctx *context)
{
	static const uint8_t actions[] = {
		[ACTION_DROP] = ONVM_NF_ACTION_DROP,
		[ACTION_TO_SERVICE] = ONVM_NF_ACTION_TONF,
		[ACTION_TO_PORT] = ONVM_NF_ACTION_OUT,
	};
	(void)context;
	uint8_t *start = rte_pktmbuf_mtod(packet, uint8_t *);
	struct frame frame = {packet->buf_addr, start, start + packet->data_len};

	handled++;
	if (datapath.unread_count && !meta->src && is_filler(start, packet->data_len)) {
		meta->action = ONVM_NF_ACTION_DROP;
		return 0;
	}

	/* The source is the instance that last had the packet, and 0 for a port. */
	struct verdict verdict = meta->src ? steer_from_service(&datapath.steerer, nfs[meta->src].service_id, &frame)
					   : steer_from_port(&datapath.steerer, &frame);
	verdict = drop_if_undeliverable(verdict);
	if (verdict.action == ACTION_DROP)
		count_drop(verdict.target);

	int moved = (int)(frame.start - start);
	packet->data_off += moved;
	packet->data_len -= moved;
	packet->pkt_len -= moved;
	meta->action = actions[verdict.action];
	meta->destination = verdict.target;
	return 0;
}

/*
 * Switches tables once the packets that were waiting when the new one arrived
 * have passed. Some may come from a VNF that only the old table knows.
 */
int datapath_after_burst(struct onvm_nf_local_ctx *context)
{
	static bool waiting;
	static uint64_t switch_at;
	const struct table *pending = atomic_load_explicit(&datapath.pending, memory_order_acquire);
	if (!pending)
		return 0;
	if (!waiting)
		switch_at = handled + rte_ring_count(context->nf->rx_q);
	waiting = handled < switch_at;
	if (!waiting) {
		datapath.steerer.table = pending;
		atomic_store_explicit(&datapath.pending, NULL, memory_order_release);
	}
	return 0;
}
