#include "watch.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { TICK_MICROSECONDS = 20000, NO_MANAGER = -1 };

/* Returns the PID of DPDK's primary process, which is 0 in another PID namespace. */
static pid_t manager_holding(const char *path)
{
	struct flock lock = {.l_type = F_RDLCK};
	int file = open(path, O_RDONLY | O_CLOEXEC);
	if (file < 0)
		return NO_MANAGER;
	bool held = fcntl(file, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
	close(file);
	return held ? lock.l_pid : NO_MANAGER;
}

/* The file is emptied first, so that the lock never vouches for a predecessor's report. */
static int claim_report(int folder)
{
	struct flock lock = {.l_type = F_WRLCK}, holder = lock;
	int file = openat(folder, "report", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (file < 0 || fcntl(file, F_GETLK, &holder) != 0)
		err(EXIT_FAILURE, "opening the report");
	if (holder.l_type != F_UNLCK)
		errx(EXIT_FAILURE, "process %d already steers for this agent", holder.l_pid);

	/* Overwriting, unlike truncating, keeps the file's blocks on a full disk. */
	static const struct report nothing;
	if (pwrite(file, &nothing, sizeof nothing, 0) < 0 || fcntl(file, F_SETLK, &lock) != 0)
		err(EXIT_FAILURE, "claiming the report");
	return file;
}

void watcher_prepare(struct watcher *watcher, const char *folder_path, const char *manager_lock)
{
	int folder = open(folder_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (folder < 0)
		err(EXIT_FAILURE, "opening %s", folder_path);
	watcher->report_file = claim_report(folder);

	/* Joining the files that a dead manager left would wait for ever, with nothing said. */
	watcher->manager_lock = manager_lock;
	if (manager_holding(manager_lock) == NO_MANAGER)
		warnx("waiting for the manager to lock %s", manager_lock);
	while ((watcher->manager = manager_holding(manager_lock)) == NO_MANAGER)
		usleep(TICK_MICROSECONDS);

	reloader_init(&watcher->reloader, folder);
	/* Packets can be waiting before the first burst, so the first table is not offered but set. */
	if (reloader_poll(&watcher->reloader))
		plane.steerer.table = atomic_exchange(&plane.offered, NULL);
}

static uint64_t send_failures(void)
{
	uint64_t failures = 0;
	for (int i = 0; i < ports->num_ports; i++)
		failures += ports->tx_stats.tx_drop[ports->id[i]];
	return failures;
}

static void tend_spare_queues(void)
{
	uint64_t received = 0;
	for (int i = 0; i < ports->num_ports; i++)
		received += ports->rx_stats.rx[ports->id[i]];
	for (int i = 0; i < plane.spare_count; i++)
		spare_queue_remind(&plane.spare[i], received);
}

static void write_report(struct watcher *watcher)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	struct report report = {
		.time = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec,
		.manager_pid = (uint64_t)watcher->manager,
		.table = watcher->reloader.in_use->id,
		.refused = watcher->reloader.refused,
	};
	/* The queues are read after the switch, so that a report of a table shows all that its predecessor queued. */
	survey_services(&watcher->survey, &report);

	for (int reason = 0; reason < DROP_REASONS; reason++)
		report.drops[reason] = atomic_load_explicit(&plane.drops[reason], memory_order_relaxed);
	report.drops[DROP_STEERING_FULL] = watcher->self->stats.rx_drop;
	report.drops[DROP_SEND_FAILED] = watcher->self->stats.tx_drop + send_failures() - watcher->earlier_send_failures;

	report_seal(&report);
	if (pwrite(watcher->report_file, &report, sizeof report, 0) < 0)
		return; /* the agent sees the report grow old, and packets go on */
}

static void *watch(void *argument)
{
	struct watcher *watcher = argument;
	while (!atomic_load(&watcher->stopping)) {
		if (manager_holding(watcher->manager_lock) != watcher->manager) {
			warnx("the manager has gone");
			_exit(EXIT_FAILURE); /* the library's way out needs a manager */
		}
		/* With shared cores the packet thread sleeps until something comes. */
		if (reloader_poll(&watcher->reloader) && rte_ring_empty(watcher->self->msg_q))
			send_message(watcher->survey.messages, watcher->self->msg_q, MSG_NOOP, NULL);
		tend_spare_queues();
		write_report(watcher);
		usleep(TICK_MICROSECONDS);
	}
	return NULL;
}

void watcher_start(struct watcher *watcher, struct onvm_nf *self)
{
	watcher->self = self;
	watcher->survey.messages = rte_mempool_lookup(_NF_MSG_POOL_NAME);
	watcher->earlier_send_failures = send_failures();
	if (pthread_create(&watcher->thread, NULL, watch, watcher) != 0)
		errx(EXIT_FAILURE, "could not start a thread");
}

void watcher_stop(struct watcher *watcher)
{
	atomic_store(&watcher->stopping, true);
	pthread_join(watcher->thread, NULL);
}
