/*
 * The steering NF's packet threads, and all that they share with the control thread.
 *
 * To the manager they are one NF with one queue. Each thread takes a burst from it with a ticket, and fetches and prepares
 * the burst by itself. It decides and passes it on when its ticket's turn comes. So the load is even whatever the NIC's hash
 * makes of the traffic, no packet overtakes another, and what steering remembers needs no lock.
 */
#ifndef MVDP_DATAPATH_H
#define MVDP_DATAPATH_H

#include <pthread.h>
#include <time.h>

#include <rte_spinlock.h>

#include "manager.h"
#include "steer.h"
#include "unread_queue.h"

/* A burst is divided among up to 31 queues, each of which costs several cache misses. So it is long when packets wait. */
enum { MAX_WORKERS = 4, BURST = 256, OUTBOX_BURST = 64 };

/* The packets of a burst that go to one queue. Each can have a frame of steering's own before it. */
struct batch {
	uint32_t count;
	struct rte_mbuf *buffers[2 * (BURST + OUTBOX_BURST)];
};

/* One packet thread. */
struct worker {
	pthread_t thread;
	unsigned cpu;
	uint64_t ticket;
	const struct table *table;
	/* By instance ID, as far as this burst has needed it. */
	uint8_t service_of[MAX_NFS];
	struct rte_mbuf *buffers[BURST];
	struct packet packets[BURST];
	struct batch to_service[SERVICE_COUNT], to_port, to_free;
	/* How many of those to the port are steering's own, and how many of those to be freed are drops. */
	uint32_t own_frames, drops;
} __rte_cache_aligned;

struct datapath {
	/* Set before any thread starts. */
	struct onvm_nf_local_ctx *context;
	struct rte_mempool *pool;
	mac_t mac;
	size_t meta_offset;
	struct unread_queue unread[RTE_MAX_ETHPORTS];
	int unread_count, worker_count;
	/*
	 * The control thread stores the next table here. A packet thread clears it once all have
	 * switched, and only then may the control thread free the old table or store another.
	 */
	_Atomic(const struct table *) pending;
	/* A bit for each service that has handed a packet back since the control thread last cleared them. */
	_Atomic uint32_t heard_from;
	/* Frames that the other threads have for the packet threads to send. */
	struct journal outbox;

	/* The lock guards the taking of packets from the queue, and these fields. */
	struct {
		rte_spinlock_t lock;
		const struct table *table;
		uint64_t next_ticket, packets, switch_at;
		bool switching;
	} intake __rte_cache_aligned;
	/* The ticket whose burst is decided next. Only the thread whose turn it is writes what follows. */
	_Atomic uint64_t turn __rte_cache_aligned;
	/* Frames from a port that were no packets of a flow, and no drops either. */
	counter_t absorbed __rte_cache_aligned;
	struct onvm_nf *nf_of_service[SERVICE_COUNT];
	struct steerer steerer;

	struct worker workers[MAX_WORKERS];
};

extern struct datapath datapath;

/* Call it once the NF is registered and the steerer has its options. */
void datapath_init(struct onvm_nf_local_ctx *context);
/* Tells the manager that steering is ready, and steers until it is told to stop. */
void datapath_run(void);
/* With shared cores the packet thread sleeps until it gets a packet. This wakes it if a table or the outbox waits. */
void datapath_wake(void);

static inline uint64_t monotonic_time(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * SECONDS + (uint64_t)now.tv_nsec;
}

#endif
