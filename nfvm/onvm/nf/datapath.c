#include "datapath.h"

#include <err.h>

#include <onvm_threading.h>

#include "evidence.h"

enum {
	/*
	 * An NF's queue can hold half of the manager's packet buffers, so that two
	 * dead NFs would starve every chain. Nothing is added to a queue this long.
	 */
	LONGEST_QUEUE = 4096,
	/* A reply has this in vlan_tci_outer while a VNF has it. NFs leave that field alone, and a new buffer has it cleared. */
	REPLY_MARK = 0x7e91,
	UNKNOWN_SERVICE = 0xfe,
	OUTBOX_BYTES = 1 << 16,
};

struct datapath datapath;

static inline struct onvm_pkt_meta *meta_of(struct rte_mbuf *buffer) { return meta_at(buffer, datapath.meta_offset); }

static inline void await_turn(uint64_t ticket)
{
	while (atomic_load_explicit(&datapath.turn, memory_order_acquire) != ticket)
		rte_pause();
}

/*
 * Switches tables once the packets that were waiting when the new one arrived
 * have passed. Some may come from a VNF that only the old table knows.
 */
static void switch_table_when_due(const struct rte_ring *queue)
{
	const struct table *pending = atomic_load_explicit(&datapath.pending, memory_order_acquire);
	if (!pending)
		return;
	if (!datapath.intake.switching)
		datapath.intake.switch_at = datapath.intake.packets + rte_ring_count(queue);
	datapath.intake.switching = datapath.intake.packets < datapath.intake.switch_at;
	if (datapath.intake.switching)
		return;
	await_turn(datapath.intake.next_ticket);
	datapath.intake.table = pending;
	atomic_store_explicit(&datapath.pending, NULL, memory_order_release);
}

/* Returns false if there is nothing to do. Otherwise the worker has a ticket, perhaps for the outbox alone. */
static bool take_burst(struct worker *worker, struct rte_ring *queue, uint32_t *count)
{
	rte_spinlock_lock(&datapath.intake.lock);
	switch_table_when_due(queue);
	*count = rte_ring_sc_dequeue_burst(queue, (void **)worker->buffers, BURST, NULL);
	bool taken = *count || !journal_empty(&datapath.outbox);
	if (taken) {
		datapath.intake.packets += *count;
		worker->ticket = datapath.intake.next_ticket++;
		worker->table = datapath.intake.table;
	}
	rte_spinlock_unlock(&datapath.intake.lock);
	return taken;
}

/*
 * Another core wrote the packet last. These are loads because a prefetch is given up when many are under way.
 * The frame's address is guessed from how the manager lays out its buffers, since reading it would wait for the first line.
 */
static inline void fetch_buffer(const struct rte_mbuf *buffer, bool with_headroom)
{
	const volatile uint8_t *lines = (const volatile uint8_t *)buffer, *frame = lines + sizeof *buffer + RTE_PKTMBUF_HEADROOM;
	(void)lines[0];
	(void)lines[RTE_CACHE_LINE_SIZE];
	(void)frame[0];
	if (with_headroom)
		(void)frame[-1];
}

/* The source is the instance that last had the packet, and 0 for a port. Its record shares cache lines with busy counters. */
static inline uint8_t service_of(struct worker *worker, uint16_t source)
{
	uint8_t *service = &worker->service_of[source % MAX_NFS];
	if (unlikely(*service == UNKNOWN_SERVICE)) {
		*service = source ? (uint8_t)nfs[source % MAX_NFS].service_id : FROM_PORT;
		uint32_t bit = 1u << *service % SERVICE_COUNT;
		if (!(atomic_load_explicit(&datapath.heard_from, memory_order_relaxed) & bit))
			atomic_fetch_or_explicit(&datapath.heard_from, bit, memory_order_relaxed);
	}
	return *service;
}

static inline void describe(struct packet *packet, struct rte_mbuf *buffer, uint8_t from)
{
	packet->from = from;
	packet->buffer = buffer->buf_addr;
	packet->start = rte_pktmbuf_mtod(buffer, uint8_t *);
	packet->end = packet->start + buffer->data_len;
	packet->port = (uint8_t)buffer->port;
	packet->reply = buffer->vlan_tci_outer == REPLY_MARK;
}

static void prepare_burst(struct worker *worker, uint32_t count)
{
	memset(worker->service_of, UNKNOWN_SERVICE, sizeof worker->service_of);
	for (uint32_t first = 0; first < count; first += PREPARE_AT_ONCE) {
		uint32_t end = RTE_MIN(first + PREPARE_AT_ONCE, count);
		for (uint32_t i = first; i < end; i++)
			fetch_buffer(worker->buffers[i], !worker->table->mac_carriage);
		for (uint32_t i = first; i < end; i++)
			describe(&worker->packets[i], worker->buffers[i], service_of(worker, meta_of(worker->buffers[i])->src));
		steer_prepare(worker->table, datapath.mac, worker->packets + first, end - first);
	}
}

static int32_t room_at(uint8_t service)
{
	struct onvm_nf *nf = datapath.nf_of_service[service] = &nfs[services[service][0]];
	if (!nf_per_service_count[service] || !onvm_nf_is_valid(nf))
		return NF_IS_DOWN;
	return LONGEST_QUEUE - (int32_t)RTE_MIN(rte_ring_count(nf->rx_q), (unsigned)LONGEST_QUEUE);
}

static inline void add(struct batch *batch, struct rte_mbuf *buffer) { batch->buffers[batch->count++] = buffer; }

static inline void direct(struct rte_mbuf *buffer, uint8_t action, uint8_t destination)
{
	struct onvm_pkt_meta *meta = meta_of(buffer);
	meta->action = action;
	meta->destination = destination;
}

/* Returns NULL if the manager has no buffer left. */
static struct rte_mbuf *new_buffer(const uint8_t *frame, uint32_t length)
{
	struct rte_mbuf *buffer = rte_pktmbuf_alloc(datapath.pool);
	if (buffer) {
		memcpy(rte_pktmbuf_append(buffer, (uint16_t)length), frame, length);
		*meta_of(buffer) = (struct onvm_pkt_meta){0};
	}
	return buffer;
}

/* The manager would leak a frame that is sent to a port that it lacks. */
static void send_own(struct worker *worker, const uint8_t *frame, uint32_t length, uint8_t port)
{
	struct rte_mbuf *buffer = port < RTE_MAX_ETHPORTS && ports->init[port] ? new_buffer(frame, length) : NULL;
	if (!buffer)
		return;
	direct(buffer, ONVM_NF_ACTION_OUT, port);
	add(&worker->to_port, buffer);
	worker->own_frames++;
}

static inline void decide(struct worker *worker, struct packet *packet, struct rte_mbuf *buffer)
{
	struct steerer *steerer = &datapath.steerer;
	if (unlikely(datapath.unread_count && packet->from == FROM_PORT && is_filler(packet->start, length_of(packet))))
		packet->action = ACTION_ABSORB;
	else
		steer_decide(steerer, packet);
	if (unlikely(steerer->own.length)) {
		send_own(worker, steerer->own.frame, steerer->own.length, steerer->own.port);
		steerer->own.length = 0;
	}

	buffer->pkt_len += length_of(packet) - buffer->data_len;
	buffer->data_len = (uint16_t)length_of(packet);
	buffer->data_off = (uint16_t)(packet->start - packet->buffer);
	if (packet->action == ACTION_TO_SERVICE) {
		buffer->vlan_tci_outer = packet->reply ? REPLY_MARK : 0;
		direct(buffer, ONVM_NF_ACTION_TONF, packet->target);
		add(&worker->to_service[packet->target], buffer);
	} else if (likely(packet->action == ACTION_TO_PORT)) {
		direct(buffer, ONVM_NF_ACTION_OUT, packet->target);
		add(&worker->to_port, buffer);
	} else {
		worker->drops += packet->action == ACTION_DROP;
		add_to(&datapath.absorbed, packet->action == ACTION_ABSORB && packet->from == FROM_PORT);
		add(&worker->to_free, buffer);
	}
}

static void __rte_noinline empty_outbox(struct worker *worker)
{
	struct record record;
	uint8_t frame[TRACE_SIZE];
	for (int i = 0; i < OUTBOX_BURST && journal_take(&datapath.outbox, &record, frame); i++) {
		struct rte_mbuf *buffer;
		if (record.kind == RECORD_SEND) {
			send_own(worker, frame, record.kept, datapath.steerer.port);
		} else if ((buffer = new_buffer(frame, record.kept))) {
			struct packet packet;
			describe(&packet, buffer, FROM_AGENT);
			steer_prepare(worker->table, datapath.mac, &packet, 1);
			decide(worker, &packet, buffer);
		}
	}
}

static void free_batch(struct batch *batch)
{
	for (uint32_t i = 0; i < batch->count; i++)
		rte_pktmbuf_free(batch->buffers[i]);
	batch->count = 0;
}

static void lose_batch(struct batch *batch, enum drop_reason reason)
{
	add_to(&datapath.steerer.drops[reason], batch->count);
	free_batch(batch);
}

/* Returns how many packets the queue took, which is all or none. */
static uint32_t enqueue(struct batch *batch, struct rte_ring *queue)
{
	uint32_t taken = rte_ring_enqueue_bulk(queue, (void **)batch->buffers, batch->count, NULL);
	if (unlikely(batch->count -= taken))
		lose_batch(batch, DROP_SEND_FAILED);
	return taken;
}

/* Keeps the manager's counters as its library would. */
static void pass_on(struct worker *worker, struct onvm_nf *self)
{
	uint32_t to_services = 0, to_port = 0;
	for (uint32_t asked = datapath.steerer.asked; asked; asked &= asked - 1) {
		struct batch *batch = &worker->to_service[__builtin_ctz(asked)];
		struct onvm_nf *nf = datapath.nf_of_service[__builtin_ctz(asked)];
		/* The manager frees the queue of an NF that has stopped. */
		if (unlikely(!onvm_nf_is_valid(nf)))
			lose_batch(batch, DROP_NF_DOWN);
		uint32_t taken = batch->count ? enqueue(batch, nf->rx_q) : 0;
		if (taken)
			nf->stats.rx += taken;
		to_services += taken;
	}
	if (worker->to_port.count && (to_port = enqueue(&worker->to_port, self->tx_q)))
		to_port -= worker->own_frames;
	self->stats.act_tonf += to_services;
	self->stats.act_out += to_port;
	self->stats.tx += to_services + to_port;
	self->stats.act_drop += worker->drops;
	datapath.steerer.asked = worker->own_frames = worker->drops = 0;
}

static bool is_called_for(void)
{
	return atomic_load_explicit(&datapath.pending, memory_order_relaxed) || !journal_empty(&datapath.outbox);
}

static void __attribute__((flatten)) steer_burst(struct worker *worker, struct onvm_nf *self)
{
	uint32_t count;
	if ((rte_ring_empty(self->rx_q) && !is_called_for()) || !take_burst(worker, self->rx_q, &count))
		return;
	prepare_burst(worker, count);
	uint64_t now = monotonic_time();

	await_turn(worker->ticket);
	datapath.steerer.table = worker->table;
	datapath.steerer.now = RTE_MAX(now, datapath.steerer.now);
	for (uint32_t i = 0; i < count; i++)
		decide(worker, &worker->packets[i], worker->buffers[i]);
	if (unlikely(!journal_empty(&datapath.outbox)))
		empty_outbox(worker);
	pass_on(worker, self);
	atomic_store_explicit(&datapath.turn, worker->ticket + 1, memory_order_release);
	free_batch(&worker->to_free);
}

static bool keep_running(void) { return rte_atomic16_read(&datapath.context->keep_running); }

/* The first thread also does what the library's own loop would: it takes messages and, with shared cores, sleeps. */
static void *run_first_worker(void *worker)
{
	struct onvm_nf *self = datapath.context->nf;
	struct rte_mempool *messages = rte_mempool_lookup(_NF_MSG_POOL_NAME);
	bool sleeps = cores_are_shared();
	onvm_threading_core_affinitize(self->thread_info.core);
	if (onvm_nflib_nf_ready(self) != 0)
		errx(EXIT_FAILURE, "could not tell the manager that steering is ready");

	while (keep_running()) {
		if (sleeps && rte_ring_empty(self->rx_q) && rte_ring_empty(self->msg_q) && !is_called_for()) {
			rte_atomic16_set(self->shared_core.sleep_state, 1);
			sem_wait(self->shared_core.nf_mutex);
		}
		steer_burst(worker, self);
		void *message;
		if (unlikely(!rte_ring_empty(self->msg_q)) && rte_ring_dequeue(self->msg_q, &message) == 0) {
			onvm_nflib_handle_msg(message, datapath.context);
			rte_mempool_generic_put(messages, &message, 1, NULL);
		}
	}
	return NULL;
}

static void *run_further_worker(void *argument)
{
	struct worker *worker = argument;
	if (onvm_threading_core_affinitize((int)worker->cpu) != 0)
		errx(EXIT_FAILURE, "could not put a packet thread on CPU %u", worker->cpu);
	while (keep_running())
		steer_burst(worker, datapath.context->nf);
	return NULL;
}

void datapath_wake(void)
{
	if (cores_are_shared() && is_called_for())
		sem_post(datapath.context->nf->shared_core.nf_mutex);
}

void datapath_init(struct onvm_nf_local_ctx *context)
{
	datapath.context = context;
	datapath.pool = rte_mempool_lookup(PKTMBUF_POOL_NAME);
	datapath.meta_offset = meta_offset();
	datapath.mac = datapath.steerer.mac;
	journal_init(&datapath.outbox, OUTBOX_BYTES);
	steerer_init(&datapath.steerer);
	datapath.steerer.ask_room = room_at;
	for (int port = 0; port < RTE_MAX_ETHPORTS && port < 32; port++)
		datapath.steerer.ports |= (uint32_t)(ports->init[port] != 0) << port;
}

void datapath_run(void)
{
	for (int i = 0; i < datapath.worker_count; i++) {
		struct worker *worker = &datapath.workers[i];
		if (pthread_create(&worker->thread, NULL, i ? run_further_worker : run_first_worker, worker) != 0)
			errx(EXIT_FAILURE, "could not start a thread");
	}
	for (int i = 0; i < datapath.worker_count; i++)
		pthread_join(datapath.workers[i].thread, NULL);
}
