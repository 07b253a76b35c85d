/* Repairs to the manager's pool of struct onvm_nf_init_cfg, from which each NF borrows one while it starts. */
#ifndef MVDP_INIT_CONFIGS_H
#define MVDP_INIT_CONFIGS_H

#include "manager.h"

/* It must run at least once for every hundred NFs that stop. all_nfs is the manager's array of them. */
void repair_init_configs(struct rte_mempool *pool, const struct onvm_nf *all_nfs);

#endif
