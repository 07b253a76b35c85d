/*
 * Tells the manager that a service's NF has gone, which a killed NF cannot do.
 * The agent runs it after every exit, and never while that service has a live NF.
 * It is no NF itself, so it needs no core and works while steering is down.
 */
#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_memzone.h>

#include "manager.h"

enum { POLL_MICROSECONDS = 5000, SETTLE_MICROSECONDS = 50000, TIMEOUT_SECONDS = 30 };

struct manager {
	struct onvm_nf *nfs;
	struct rte_ring *queue;
	struct rte_mempool *messages, *init_configs;
};

/* Returns false for a manager that is still starting, and so has no NF to remove. */
static bool find_manager(struct manager *manager)
{
	const struct rte_memzone *zone = rte_memzone_lookup(MZ_NF_INFO);
	manager->nfs = zone ? zone->addr : NULL;
	manager->queue = rte_ring_lookup(_MGR_MSG_QUEUE_NAME);
	manager->messages = rte_mempool_lookup(_NF_MSG_POOL_NAME);
	manager->init_configs = rte_mempool_lookup(_NF_MEMPOOL_NAME);
	return manager->nfs && manager->queue && manager->messages && manager->init_configs;
}

/* The manager empties its message queue once a second, and acts on the messages just after. */
static void await_empty_queue(const struct manager *manager)
{
	while (!rte_ring_empty(manager->queue))
		usleep(POLL_MICROSECONDS);
	usleep(SETTLE_MICROSECONDS);
}

/*
 * Sends a dead NF's stop message, and returns true if it had not become ready. Marking it
 * paused takes it out of service at once. Its replacement need not wait for the manager,
 * since its request to start will follow this message in the queue.
 */
static bool stop(const struct manager *manager, struct onvm_nf *nf)
{
	uint8_t status = __sync_val_compare_and_swap(&nf->status, NF_RUNNING, NF_PAUSED);
	bool holds_core = status == NF_STARTING || status == NF_RUNNING || status == NF_PAUSED;
	if (holds_core && !send_message(manager->messages, manager->queue, MSG_NF_STOPPING, nf))
		errx(EXIT_FAILURE, "the manager's message queue is full");
	return status == NF_STARTING;
}

/*
 * The manager keeps the queues of an NF that stops before it was ready, and exits
 * when it next gives out that instance ID and finds their names taken.
 */
static void free_leaked_queues(const struct manager *manager, long service)
{
	for (unsigned instance = 1; instance < MAX_NFS; instance++) {
		if (manager->nfs[instance].service_id != service || manager->nfs[instance].status != NF_STOPPED)
			continue;
		rte_ring_free(rte_ring_lookup(get_rx_queue_name(instance)));
		rte_ring_free(rte_ring_lookup(get_tx_queue_name(instance)));
		rte_ring_free(rte_ring_lookup(get_msg_queue_name(instance)));
	}
}

/*
 * The manager wrongly puts a stopped NF's struct onvm_nf into its pool of onvm_nf_init_cfg. About
 * 128 starts later a new NF would get it and overwrite a live NF's queues. This takes those out.
 */
static void clean_init_config_pool(const struct manager *manager)
{
	void *config;
	for (unsigned left = rte_mempool_avail_count(manager->init_configs); left > 0; left--) {
		if (rte_mempool_generic_get(manager->init_configs, &config, 1, NULL) != 0)
			return;
		if ((uintptr_t)config - (uintptr_t)manager->nfs >= MAX_NFS * sizeof *manager->nfs)
			rte_mempool_generic_put(manager->init_configs, &config, 1, NULL);
	}
}

int main(int argc, char **argv)
{
	long service = argc > 2 && !strcmp(argv[argc - 2], "--") ? strtol(argv[argc - 1], NULL, 10) : 0;
	if (service < 1 || service >= MAX_SERVICES)
		errx(2, "usage: release EAL_ARGS -- SERVICE_ID");
	/* It may outlive the agent, and must then neither die of the closed pipe nor wait for ever. */
	signal(SIGPIPE, SIG_IGN);
	alarm(TIMEOUT_SECONDS);
	if (rte_eal_init(argc, argv) < 0)
		errx(EXIT_FAILURE, "could not attach to the manager's memory");

	struct manager manager;
	if (find_manager(&manager)) {
		/* The dead NF may have left a request to start or to stop. */
		await_empty_queue(&manager);
		for (int instance = 1; instance < MAX_NFS; instance++)
			if (manager.nfs[instance].service_id == service && stop(&manager, &manager.nfs[instance]))
				await_empty_queue(&manager); /* its queues can be freed only after the manager has stopped it */
		free_leaked_queues(&manager, service);
		clean_init_config_pool(&manager);
	}
	/* No rte_eal_cleanup: in a secondary process some releases close the primary's devices. */
	return 0;
}
