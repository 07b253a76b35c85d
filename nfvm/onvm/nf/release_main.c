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

enum { POLL_MICROSECONDS = 5000, SETTLE_MICROSECONDS = 50000, LIFE_SECONDS = 30 };

struct manager {
	struct onvm_nf *nfs;
	struct rte_ring *inbox;
	struct rte_mempool *messages, *forms;
};

/* Returns false for a manager that is still starting, and so has no NF to forget. */
static bool find_manager(struct manager *manager)
{
	const struct rte_memzone *zone = rte_memzone_lookup(MZ_NF_INFO);
	manager->nfs = zone ? zone->addr : NULL;
	manager->inbox = rte_ring_lookup(_MGR_MSG_QUEUE_NAME);
	manager->messages = rte_mempool_lookup(_NF_MSG_POOL_NAME);
	manager->forms = rte_mempool_lookup(_NF_MEMPOOL_NAME);
	return manager->nfs && manager->inbox && manager->messages && manager->forms;
}

/* The manager empties its inbox once a second, and acts on the messages just after. */
static void await_inbox(const struct manager *manager)
{
	while (!rte_ring_empty(manager->inbox))
		usleep(POLL_MICROSECONDS);
	usleep(SETTLE_MICROSECONDS);
}

/*
 * Pausing it takes it out of service at once, so its successor need not wait for
 * the manager's tick: the stop message is ahead of it in the inbox.
 * Returns true if it had not become ready.
 */
static bool stop(const struct manager *manager, struct onvm_nf *nf)
{
	uint8_t status = __sync_val_compare_and_swap(&nf->status, NF_RUNNING, NF_PAUSED);
	bool holds_core = status == NF_STARTING || status == NF_RUNNING || status == NF_PAUSED;
	if (holds_core && !send_message(manager->messages, manager->inbox, MSG_NF_STOPPING, nf))
		errx(EXIT_FAILURE, "the manager's inbox is full");
	return status == NF_STARTING;
}

/*
 * The manager keeps the queues of an NF that stops before it was ready, and exits
 * when it next gives out that instance ID and finds their names taken.
 */
static void free_forgotten_queues(const struct manager *manager, long service)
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
 * The manager puts a stopped NF's own record into the pool of forms that new NFs
 * fill in. Some 128 starts later one would write over the queues of a live NF.
 */
static void weed_forms(const struct manager *manager)
{
	void *form;
	for (unsigned left = rte_mempool_avail_count(manager->forms); left > 0; left--) {
		if (rte_mempool_generic_get(manager->forms, &form, 1, NULL) != 0)
			return;
		if ((uintptr_t)form - (uintptr_t)manager->nfs >= MAX_NFS * sizeof *manager->nfs)
			rte_mempool_generic_put(manager->forms, &form, 1, NULL);
	}
}

int main(int argc, char **argv)
{
	long service = argc > 2 && !strcmp(argv[argc - 2], "--") ? strtol(argv[argc - 1], NULL, 10) : 0;
	if (service < 1 || service >= MAX_SERVICES)
		errx(2, "usage: release EAL_ARGS -- SERVICE_ID");
	/* It may outlive the agent, and must then neither die of the closed pipe nor wait for ever. */
	signal(SIGPIPE, SIG_IGN);
	alarm(LIFE_SECONDS);
	if (rte_eal_init(argc, argv) < 0)
		errx(EXIT_FAILURE, "could not attach to the manager's memory");

	struct manager manager;
	if (find_manager(&manager)) {
		/* The dead NF may have left a request to start or to stop. */
		await_inbox(&manager);
		for (int instance = 1; instance < MAX_NFS; instance++)
			if (manager.nfs[instance].service_id == service && stop(&manager, &manager.nfs[instance]))
				await_inbox(&manager); /* its queues are yet to be forgotten */
		free_forgotten_queues(&manager, service);
		weed_forms(&manager);
	}
	/* No rte_eal_cleanup: in a secondary process some releases close the primary's devices. */
	return 0;
}
