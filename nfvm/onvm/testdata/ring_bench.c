/*
 * Times an NF that runs on another CPU, through its real queues. The manager and all other NFs are stopped
 * meanwhile, and this program does their part: it writes each packet, queues it, and polls every queue for it.
 * So the NF finds each packet in another core's cache, as it would in service. It fails if a packet is lost or overtaken.
 *
 * It takes EAL arguments and prints "attached". Then it reads lines of FROM HEX, as harness.c does,
 * and at each line "time SERVICE_ID" it sends those packets over and over, and prints "nanoseconds N".
 */
#include <err.h>

#include <rte_cycles.h>

#include "manager.h"

enum { ROUND = 1024, ROUNDS = 2000, MAX_SAMPLES = 1 << 16, SAMPLE_SIZE = 128 };

struct sample {
	uint16_t instance, length;
	uint8_t frame[SAMPLE_SIZE];
};

static struct sample samples[MAX_SAMPLES];
static struct onvm_nf *by_service[MAX_SERVICES];
static size_t offset_of_meta;

static void read_sample(struct sample *sample, const char *line)
{
	int from = atoi(line);
	const char *hex = strchr(line, ' ') + 1;
	sample->instance = from ? by_service[from]->instance_id : 0;
	sample->length = (uint16_t)RTE_MIN(strcspn(hex, "\n") / 2, (size_t)SAMPLE_SIZE);
	for (int i = 0; i < sample->length; i++)
		sample->frame[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
}

static void write_packet(struct rte_mbuf *packet, const struct sample *sample, uint16_t number)
{
	rte_pktmbuf_reset(packet);
	memcpy(rte_pktmbuf_append(packet, sample->length), sample->frame, sample->length);
	packet->hash.rss = 0;
	packet->hash.fdir.hi = number; /* a field that no NF here uses */
	*meta_at(packet, offset_of_meta) = (struct onvm_pkt_meta){.src = sample->instance};
}

/* The packets of a round as they came out, each with its queue: a service ID, or 0 for the one to the ports. */
static struct {
	struct rte_mbuf *packets[ROUND];
	uint8_t queues[ROUND];
	unsigned count;
} out;

/* The round's buffers, sorted. */
static struct rte_mbuf *ours[ROUND];

static int ascending(const void *a, const void *b) { return (*(uint64_t *)a > *(uint64_t *)b) - (*(uint64_t *)a < *(uint64_t *)b); }

static unsigned collect(struct rte_ring *queue, int number)
{
	unsigned count = rte_ring_dequeue_burst(queue, (void **)out.packets + out.count, ROUND - out.count, NULL);
	memset(out.queues + out.count, number, count);
	out.count += count;
	return count;
}

/* Takes out the probes and announcements that steering has sent meanwhile. */
static void discard_strangers(void)
{
	unsigned kept = 0;
	for (unsigned i = 0; i < out.count; i++) {
		if (bsearch(&out.packets[i], ours, ROUND, sizeof *ours, ascending)) {
			out.packets[kept] = out.packets[i];
			out.queues[kept++] = out.queues[i];
		} else {
			rte_pktmbuf_free(out.packets[i]);
		}
	}
	out.count = kept;
}

static void collect_round(struct onvm_nf *timed, uint64_t start)
{
	while (out.count < ROUND) {
		collect(timed->tx_q, 0);
		for (int service = 1; service < MAX_SERVICES; service++) {
			struct onvm_nf *nf = by_service[service];
			if (nf && nf != timed && collect(nf->rx_q, service))
				nf->stats.tx++; /* an NF writes to the cache line where its sender counts too */
		}
		if (rte_rdtsc() - start > 10 * rte_get_tsc_hz())
			errx(1, "only %u of %d packets came out", out.count, ROUND);
	}
}

/* Returns the cycles from queueing a round of packets until the last has come out. */
static uint64_t time_round(struct onvm_nf *timed, struct rte_mbuf **packets)
{
	out.count = 0;
	rte_mb();
	uint64_t start = rte_rdtsc();
	rte_ring_enqueue_bulk(timed->rx_q, (void **)packets, ROUND, NULL);
	collect_round(timed, start);
	uint64_t took = rte_rdtsc() - start;
	for (discard_strangers(); out.count < ROUND; discard_strangers()) {
		collect_round(timed, start);
		took = rte_rdtsc() - start;
	}
	return took;
}

static void check_order(void)
{
	int last[MAX_SERVICES] = {0};
	for (int i = 0; i < ROUND; i++) {
		int number = (int)out.packets[i]->hash.fdir.hi;
		if (number <= last[out.queues[i]])
			errx(1, "packet %d came out after packet %d", number, last[out.queues[i]]);
		last[out.queues[i]] = number;
	}
}

/* Returns the median of the rounds in which neither process lost its CPU, which takes far longer than any round. */
static double nanoseconds_of(struct onvm_nf *timed, size_t sample_count)
{
	/* In service the buffers come in no order that the processor could foresee. */
	struct rte_mbuf *packets[ROUND];
	for (int i = 0; i < ROUND; i++) {
		int other = rand() % (i + 1);
		packets[i] = other < i ? packets[other] : NULL;
		packets[other] = ours[i];
	}
	uint64_t cycles[ROUNDS], end = rte_rdtsc() + rte_get_tsc_hz();
	size_t rounds = 0, next = 0;
	for (; rounds < ROUNDS && rte_rdtsc() < end; rounds++) {
		for (int i = 0; i < ROUND; i++)
			write_packet(packets[i], &samples[next++ % sample_count], (uint16_t)(i + 1));
		cycles[rounds] = time_round(timed, packets);
		check_order();
	}
	qsort(cycles, rounds, sizeof *cycles, ascending);
	while (cycles[rounds - 1] > 10 * cycles[0])
		rounds--;
	return (double)cycles[rounds / 2] * 1e9 / (double)rte_get_tsc_hz() / ROUND;
}

int main(int argc, char **argv)
{
	setlinebuf(stdout);
	if (rte_eal_init(argc, argv) < 0)
		errx(1, "could not attach to the manager's memory");
	offset_of_meta = meta_offset();
	struct onvm_nf *all = rte_memzone_lookup(MZ_NF_INFO)->addr;
	for (int instance = 1; instance < MAX_NFS; instance++)
		if (onvm_nf_is_valid(&all[instance]))
			by_service[all[instance].service_id] = &all[instance];
	if (rte_mempool_generic_get(rte_mempool_lookup(PKTMBUF_POOL_NAME), (void **)ours, ROUND, NULL) != 0)
		errx(1, "the manager has no buffers left");
	qsort(ours, ROUND, sizeof *ours, ascending);
	puts("attached");

	size_t count = 0;
	for (char line[4 * SAMPLE_SIZE]; fgets(line, sizeof line, stdin);) {
		int service;
		if (sscanf(line, "time %d", &service) == 1) {
			printf("nanoseconds %f\n", nanoseconds_of(by_service[service], count));
			count = 0;
		} else if (count < MAX_SAMPLES) {
			read_sample(&samples[count++], line);
		}
	}
	return 0;
}
