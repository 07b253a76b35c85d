/* The steering NF's second thread, which does all that could make a packet wait. */
#ifndef MVDP_WATCH_H
#define MVDP_WATCH_H

#include <pthread.h>

#include "plane.h"
#include "reload.h"
#include "survey.h"

struct watcher {
	const char *manager_lock;
	pid_t manager;
	int report_file;
	struct reloader reloader;

	struct onvm_nf *self;
	struct survey survey;
	uint64_t earlier_send_failures;
	atomic_bool stopping;
	pthread_t thread;
};

/* Claims the agent's folder, reads the table, and waits until a manager holds its lock. */
void watcher_prepare(struct watcher *watcher, const char *folder, const char *manager_lock);
/* These two come between joining the manager and leaving it. */
void watcher_start(struct watcher *watcher, struct onvm_nf *self);
void watcher_stop(struct watcher *watcher);

#endif
