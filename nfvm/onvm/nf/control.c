#include "control.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#define READ_NIC_EVERY (250 * MILLISECONDS)

enum { NO_MANAGER = -1 };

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
	control->listener = agent_socket_open(folder);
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

static void read_nic(struct control *control, uint64_t now)
{
	if (now < control->read_nic_at)
		return;
	control->read_nic_at = now + READ_NIC_EVERY;
	struct nic_drops drops = nic_drops();
	control->health.link = nic_link(&control->nic);
	control->health.nic_missed = drops.missed - control->earlier_nic_drops.missed;
	control->health.nic_errors = drops.errors - control->earlier_nic_drops.errors;
}

static void fill_report(struct control *control, struct report *report)
{
	/* Queues are read after the table's ID, so that the report counts every packet that the previous table queued. */
	report->table = control->reloader.in_use->id;
	report->refused = control->reloader.refused;
	uint64_t absorbed = read_counter(&datapath.absorbed);
	nf_stats_collect(&control->stats, report);
	struct service_report *own = &report->services[control->self->service_id];
	own->received -= RTE_MIN(absorbed, own->received);

	for (int reason = 0; reason < DROP_REASONS; reason++)
		report->drops[reason] = read_counter(&datapath.steerer.drops[reason]);
	report->drops[DROP_STEERING_FULL] = control->self->stats.rx_drop;
	report->drops[DROP_SEND_FAILED] += send_failures() - control->earlier_send_failures;
	report->checksum = checksum_of(report, sizeof *report);
}

static void write_report(struct control *control, uint64_t now)
{
	struct report report = {.format = REPORT_FORMAT, .time = now, .manager_pid = (uint64_t)control->manager};
	fill_report(control, &report);

	struct health health = control->health;
	health.heap_used = atomic_load(&control->upkeep.heap_used);
	health.heap_free = atomic_load(&control->upkeep.heap_free);
	health.swallowing = find_swallowers(&control->swallowers, &report, control->reloader.in_use, atomic_exchange(&datapath.heard_from, 0));
	uint64_t *verdicts = calloc(control->beacon.neighbour_count + 1, sizeof *verdicts);
	for (uint32_t i = 0; verdicts && i < control->beacon.neighbour_count; i++) {
		const struct neighbour *neighbour = &control->beacon.neighbours[i];
		if (neighbour->judged)
			verdicts[health.neighbour_count++] = neighbour->mac << 8 | neighbour->reachable;
	}
	struct iovec parts[] = {{&report, sizeof report}, {&health, sizeof health}, {verdicts, health.neighbour_count * sizeof *verdicts}};
	health.time = now;
	health.checksum = checksum_of(&health, sizeof health) + checksum_of(verdicts, parts[2].iov_len);
	/* If this fails the agent sees the report grow old, and packets go on. */
	ssize_t written = pwritev(control->report_file, parts, RTE_DIM(parts), 0);
	(void)written;
	free(verdicts);
}

static void tick(struct control *control)
{
	pthread_mutex_lock(&control->lock);
	uint64_t now = monotonic_time();
	if (reloader_retire(&control->reloader))
		beacon_follow(&control->beacon, control->reloader.in_use);
	inspector_take_events(&control->inspector);
	if (onvm_nf_is_valid(control->self))
		beacon_send(&control->beacon, control->reloader.in_use, now);
	read_nic(control, now);
	write_report(control, now);
	pthread_mutex_unlock(&control->lock);

	reloader_load(&control->reloader);
	datapath_wake();
	reset_rollovers();
}

static void *control_loop(void *argument)
{
	struct control *control = argument;
	while (!atomic_load(&control->stopping)) {
		if (lock_holder(control->manager_lock) != control->manager) {
			warnx("the manager has gone");
			_exit(EXIT_FAILURE); /* the library's own shutdown needs a manager */
		}
		tick(control);
		usleep(TICK_MICROSECONDS);
	}
	return NULL;
}

void control_start(struct control *control, struct onvm_nf *self)
{
	control->self = self;
	control->stats.messages = rte_mempool_lookup(_NF_MSG_POOL_NAME);
	control->earlier_send_failures = send_failures();
	control->earlier_nic_drops = nic_drops();
	nic_open(&control->nic, datapath.steerer.port);
	control->beacon = (struct beacon){.mac = datapath.steerer.mac, .outbox = &datapath.outbox};
	beacon_follow(&control->beacon, control->reloader.in_use);
	control->inspector.steerer = &datapath.steerer;
	control->inspector.beacon = &control->beacon;
	upkeep_start(&control->upkeep);
	pthread_mutex_init(&control->lock, NULL);
	if (pthread_create(&control->thread, NULL, control_loop, control) != 0 ||
	    pthread_create(&control->socket_thread, NULL, agent_socket_serve, control) != 0)
		errx(EXIT_FAILURE, "could not start a thread");
}

void control_stop(struct control *control)
{
	atomic_store(&control->stopping, true);
	shutdown(control->listener, SHUT_RDWR);
	pthread_join(control->thread, NULL);
	pthread_join(control->socket_thread, NULL);
	upkeep_stop(&control->upkeep);
}
