/*
 * Tells the manager that a service's NF has gone, which a killed NF cannot do.
 * The agent runs it after an exit that was not clean, and never while that service has a live NF.
 * It is no NF itself, so it needs no core and works while steering is down.
 */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_malloc.h>
#include <rte_memzone.h>
#include <rte_service_component.h>

#include "init_configs.h"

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

/* Frees what OpenNetVM's library would have at a clean exit. An NF's further threads share its data. */
static void free_library_memory(struct onvm_nf *nf)
{
	struct queue_mgr *buffers = nf->nf_tx_mgr;
	void *data = nf->data;
	nf->nf_tx_mgr = NULL;
	nf->data = NULL;
	if (buffers) {
		rte_free(buffers->to_tx_buf);
		rte_free(buffers->nf_rx_bufs);
		rte_free(buffers);
	}
	if (data && !nf->thread_info.parent && rte_mem_virt2memseg_list(data))
		rte_free(data);
}

/*
 * Sends a dead NF's stop message, and returns true if it had not become ready. Marking it
 * paused takes it out of service at once. Its replacement need not wait for the manager,
 * since its request to start will follow this message in the queue.
 */
static bool stop(const struct manager *manager, struct onvm_nf *nf)
{
	uint8_t status = __sync_val_compare_and_swap(&nf->status, NF_RUNNING, NF_PAUSED);
	if (status != NF_STARTING && status != NF_RUNNING && status != NF_PAUSED)
		return false;
	free_library_memory(nf);
	if (!send_message(manager->messages, manager->queue, MSG_NF_STOPPING, nf))
		errx(EXIT_FAILURE, "the manager's message queue is full");
	if (status == NF_RUNNING)
		puts("stopped a running NF"); /* release.go looks for this */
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
	rte_service_finalize(); /* free_services.c says why */

	struct manager manager;
	if (find_manager(&manager)) {
		/* The dead NF may have left a request to start or to stop. */
		await_empty_queue(&manager);
		for (int instance = 1; instance < MAX_NFS; instance++)
			if (manager.nfs[instance].service_id == service && stop(&manager, &manager.nfs[instance]))
				await_empty_queue(&manager); /* its queues can be freed only after the manager has stopped it */
		free_leaked_queues(&manager, service);
		repair_init_configs(manager.init_configs, manager.nfs);
	}
	/* No rte_eal_cleanup: in a secondary process some releases close the primary's devices. */
	return 0;
}
