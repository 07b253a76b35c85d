#include "control.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { TICK_MICROSECONDS = 20000, NO_MANAGER = -1 };

/* Returns the PID of DPDK's primary process, which is 0 in another PID namespace. */
static pid_t lock_holder(const char *path)
{
	struct flock lock = {.l_type = F_RDLCK};
	int file = open(path, O_RDONLY | O_CLOEXEC);
	if (file < 0)
		return NO_MANAGER;
	bool held = fcntl(file, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
	close(file);
	return held ? lock.l_pid : NO_MANAGER;
}

/* The agent trusts a locked report, so the previous process's report is zeroed before the lock is taken. */
static int lock_report(int folder)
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

void control_prepare(struct control *control, const char *folder_path, const char *manager_lock)
{
	int folder = open(folder_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (folder < 0)
		err(EXIT_FAILURE, "opening %s", folder_path);
	control->report_file = lock_report(folder);

	/* An NF that attaches to the files of a dead manager hangs without a message, so wait for a live one. */
	control->manager_lock = manager_lock;
	if (lock_holder(manager_lock) == NO_MANAGER)
		warnx("waiting for the manager to lock %s", manager_lock);
	while ((control->manager = lock_holder(manager_lock)) == NO_MANAGER)
		usleep(TICK_MICROSECONDS);

	reloader_init(&control->reloader, folder);
	/* Packets can be waiting before the first burst, so the first table is installed directly. */
	if (reloader_poll(&control->reloader))
		datapath.steerer.table = atomic_exchange(&datapath.pending, NULL);
}

static uint64_t send_failures(void)
{
	uint64_t failures = 0;
	for (int i = 0; i < ports->num_ports; i++)
		failures += ports->tx_stats.tx_drop[ports->id[i]];
	return failures;
}

static void reset_rollovers(void)
{
	uint64_t received = 0;
	for (int i = 0; i < ports->num_ports; i++)
		received += ports->rx_stats.rx[ports->id[i]];
	for (int i = 0; i < datapath.unread_count; i++)
		unread_queue_reset_rollover(&datapath.unread[i], received);
}

static void write_report(struct control *control)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	struct report report = {
		.time = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec,
		.manager_pid = (uint64_t)control->manager,
		.table = control->reloader.in_use->id,
		.refused = control->reloader.refused,
	};
	/* Queues are read after the table's ID, so that the report counts every packet that the previous table queued. */
	nf_stats_collect(&control->stats, &report);

	for (int reason = 0; reason < DROP_REASONS; reason++)
		report.drops[reason] = atomic_load_explicit(&datapath.drops[reason], memory_order_relaxed);
	report.drops[DROP_STEERING_FULL] = control->self->stats.rx_drop;
	report.drops[DROP_SEND_FAILED] = control->self->stats.tx_drop + send_failures() - control->earlier_send_failures;

	report_set_checksum(&report);
	if (pwrite(control->report_file, &report, sizeof report, 0) < 0)
		return; /* the agent sees the report grow old, and packets go on */
}

static void *control_loop(void *argument)
{
	struct control *control = argument;
	while (!atomic_load(&control->stopping)) {
		if (lock_holder(control->manager_lock) != control->manager) {
			warnx("the manager has gone");
			_exit(EXIT_FAILURE); /* the library's own shutdown needs a manager */
		}
		/* With shared cores the packet thread sleeps until it gets a packet or a message. */
		if (reloader_poll(&control->reloader) && rte_ring_empty(control->self->msg_q))
			send_message(control->stats.messages, control->self->msg_q, MSG_NOOP, NULL);
		reset_rollovers();
		write_report(control);
		usleep(TICK_MICROSECONDS);
	}
	return NULL;
}

void control_start(struct control *control, struct onvm_nf *self)
{
	control->self = self;
	control->stats.messages = rte_mempool_lookup(_NF_MSG_POOL_NAME);
	control->earlier_send_failures = send_failures();
	if (pthread_create(&control->thread, NULL, control_loop, control) != 0)
		errx(EXIT_FAILURE, "could not start a thread");
}

void control_stop(struct control *control)
{
	atomic_store(&control->stopping, true);
	pthread_join(control->thread, NULL);
}
