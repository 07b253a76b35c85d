#include "beacon.h"

#include <stdlib.h>

#include "control_frame.h"

#define ANNOUNCE_AGAIN (1 * SECONDS)
#define ANNOUNCE_EVERY (30 * SECONDS)
#define PROBE_EVERY (250 * MILLISECONDS)
#define SILENT_FOR (3 * SECONDS)

/* Every server receives each announcement, so they go a few at a time. */
enum { ANNOUNCEMENTS_AT_ONCE = 128, PROBES_AT_ONCE = 32, LEAST_MISSED = 3 };

static int by_mac(const void *a, const void *b) { return (*(const mac_t *)a > *(const mac_t *)b) - (*(const mac_t *)a < *(const mac_t *)b); }

static struct neighbour *find(const struct beacon *beacon, mac_t mac)
{
	return beacon->neighbours ? bsearch(&mac, beacon->neighbours, beacon->neighbour_count, sizeof *beacon->neighbours, by_mac) : NULL;
}

void beacon_follow(struct beacon *beacon, const struct table *table)
{
	struct neighbour *neighbours = calloc(table->neighbour_count + 1, sizeof *neighbours);
	uint32_t count = neighbours ? table->neighbour_count : 0;
	for (uint32_t i = 0; i < count; i++) {
		const struct neighbour *known = find(beacon, table->neighbours[i]);
		neighbours[i] = known ? *known : (struct neighbour){.mac = table->neighbours[i]};
	}
	if (count)
		qsort(neighbours, count, sizeof *neighbours, by_mac);
	free(beacon->neighbours);
	beacon->neighbours = neighbours;
	beacon->neighbour_count = count;
	beacon->announce_at = 0;
}

static bool send_control(struct beacon *beacon, mac_t destination, mac_t source, enum control_kind kind)
{
	uint8_t frame[CONTROL_SIZE];
	write_control(frame, destination, source, kind, 0);
	return journal_put(beacon->outbox, &(struct record){.kind = RECORD_SEND, .length = CONTROL_SIZE, .kept = CONTROL_SIZE}, frame);
}

/* Addresses that have never been announced go first, since until then their frames are flooded or go to another server. */
static void announce(struct beacon *beacon, struct table *table, uint64_t now)
{
	uint32_t sent = 0;
	beacon->announce_at = UINT64_MAX;
	for (int only_new = 1; only_new >= 0; only_new--) {
		for (struct own_address *address = table->addresses; address <= table->addresses + table->last_slot; address++) {
			if (!address->announced || (only_new && address->announcements))
				continue;
			if (address->announce_at <= now && sent < ANNOUNCEMENTS_AT_ONCE && send_control(beacon, BROADCAST, address->mac, CONTROL_ANNOUNCE)) {
				address->announce_at = now + (address->announcements ? ANNOUNCE_EVERY : ANNOUNCE_AGAIN);
				address->announcements++;
				sent++;
			}
			if (address->announce_at < beacon->announce_at)
				beacon->announce_at = address->announce_at;
		}
	}
}

static void probe(struct beacon *beacon, uint64_t now)
{
	for (uint32_t i = 0; i < beacon->neighbour_count; i++) {
		struct neighbour *neighbour = &beacon->neighbours[i];
		if (neighbour->missed >= LEAST_MISSED && now - neighbour->missed_since >= SILENT_FOR) {
			neighbour->judged = true;
			neighbour->reachable = false;
		}
	}
	for (uint32_t i = 0; i < beacon->neighbour_count && i < PROBES_AT_ONCE; i++) {
		struct neighbour *neighbour = &beacon->neighbours[beacon->next_to_probe++ % beacon->neighbour_count];
		send_control(beacon, neighbour->mac, beacon->mac, CONTROL_PROBE); /* if it cannot be sent, nor can packets */
		if (!neighbour->missed++)
			neighbour->missed_since = now;
	}
	beacon->probe_at = now + PROBE_EVERY;
}

void beacon_send(struct beacon *beacon, struct table *table, uint64_t now)
{
	if (now >= beacon->announce_at)
		announce(beacon, table, now);
	if (now >= beacon->probe_at)
		probe(beacon, now);
}

void beacon_take_answer(struct beacon *beacon, mac_t from)
{
	struct neighbour *neighbour = find(beacon, from);
	if (neighbour)
		*neighbour = (struct neighbour){.mac = from, .judged = true, .reachable = true};
}
