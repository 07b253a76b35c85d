/* The steering NF's other threads. They load tables, write reports and answer the agent, so that no packet thread ever blocks. */
#ifndef MVDP_CONTROL_H
#define MVDP_CONTROL_H

#include <pthread.h>

#include "datapath.h"
#include "inspect.h"
#include "nf_stats.h"
#include "nic.h"
#include "reload.h"
#include "swallowers.h"
#include "upkeep.h"

enum { TICK_MICROSECONDS = 20000 };

struct control {
	const char *manager_lock;
	pid_t manager;
	int report_file, listener;

	/* The lock guards these three. */
	pthread_mutex_t lock;
	struct reloader reloader;
	struct beacon beacon;
	struct inspector inspector;

	struct onvm_nf *self;
	struct nf_stats stats;
	struct swallowers swallowers;
	struct upkeep upkeep;
	struct nic nic;
	struct nic_drops earlier_nic_drops;
	struct health health;
	uint64_t earlier_send_failures, read_nic_at;

	atomic_bool stopping;
	pthread_t thread, socket_thread;
};

/* Locks the report in the agent's folder, waits until a manager runs, and reads the table. */
void control_prepare(struct control *control, const char *folder, const char *manager_lock);
/* Call these two after register_nf and before onvm_nflib_stop. */
void control_start(struct control *control, struct onvm_nf *self);
void control_stop(struct control *control);

/* Returns the listening socket, or -1. The second is its thread, and takes the control. */
int agent_socket_open(int folder);
void *agent_socket_serve(void *control);

#endif
