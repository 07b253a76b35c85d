#include "init_configs.h"

#include <rte_malloc.h>

/* More than can be borrowed at once, since a server has at most 31 NFs. */
enum { LEAST_SPARE = MAX_NFS / 2 };

/*
 * The manager wrongly puts a stopped NF's struct onvm_nf into the pool. About 128 starts
 * later a new NF would get it and overwrite a live NF's queues. This takes those out.
 */
static void remove_nf_records(struct rte_mempool *pool, const struct onvm_nf *all_nfs)
{
	void *config;
	for (unsigned left = rte_mempool_avail_count(pool); left > 0; left--) {
		if (rte_mempool_generic_get(pool, &config, 1, NULL) != 0)
			return;
		if ((uintptr_t)config - (uintptr_t)all_nfs >= MAX_NFS * sizeof *all_nfs)
			rte_mempool_generic_put(pool, &config, 1, NULL);
	}
}

/* An NF that ends while it waits for its ID never gives its entry back. Nothing records which that was, so new ones replace them. */
static void replace_lost(struct rte_mempool *pool)
{
	while (rte_mempool_avail_count(pool) < LEAST_SPARE) {
		void *config = rte_zmalloc(NULL, sizeof(struct onvm_nf_init_cfg), 0);
		if (!config)
			return;
		rte_mempool_generic_put(pool, &config, 1, NULL);
	}
}

void repair_init_configs(struct rte_mempool *pool, const struct onvm_nf *all_nfs)
{
	remove_nf_records(pool, all_nfs);
	replace_lost(pool);
}
