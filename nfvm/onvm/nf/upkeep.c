#include "upkeep.h"

#include <err.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_malloc.h>
#include <rte_memzone.h>

#include "init_configs.h"

static void *upkeep_loop(void *argument)
{
	struct upkeep *upkeep = argument;
	/* The thread may end only while it sleeps, and so holds no lock. */
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
	struct rte_mempool *init_configs = rte_mempool_lookup(_NF_MEMPOOL_NAME);
	int node = rte_memzone_lookup(MZ_NF_INFO)->socket_id;
	for (;;) {
		repair_init_configs(init_configs, nfs);
		struct rte_malloc_socket_stats heap;
		if (rte_malloc_get_socket_stats(node, &heap) == 0) {
			atomic_store(&upkeep->heap_free, heap.heap_freesz_bytes);
			atomic_store(&upkeep->heap_used, heap.heap_allocsz_bytes);
		}
		pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
		sleep(1);
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
	}
	return NULL;
}

void upkeep_start(struct upkeep *upkeep)
{
	if (pthread_create(&upkeep->thread, NULL, upkeep_loop, upkeep) != 0)
		errx(EXIT_FAILURE, "could not start a thread");
}

void upkeep_stop(struct upkeep *upkeep)
{
	pthread_cancel(upkeep->thread);
	pthread_join(upkeep->thread, NULL);
}
