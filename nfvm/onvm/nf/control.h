/* The steering NF's control thread. It loads tables and writes reports, so that the packet thread never blocks. */
#ifndef MVDP_CONTROL_H
#define MVDP_CONTROL_H

#include <pthread.h>

#include "datapath.h"
#include "nf_stats.h"
#include "reload.h"

struct control {
	const char *manager_lock;
	pid_t manager;
	int report_file;
	struct reloader reloader;

	struct onvm_nf *self;
	struct nf_stats stats;
	uint64_t earlier_send_failures;
	atomic_bool stopping;
	pthread_t thread;
};

/* Locks the report in the agent's folder, waits until a manager runs, and reads the table. */
void control_prepare(struct control *control, const char *folder, const char *manager_lock);
/* Call these two after register_nf and before onvm_nflib_stop. */
void control_start(struct control *control, struct onvm_nf *self);
void control_stop(struct control *control);

#endif
