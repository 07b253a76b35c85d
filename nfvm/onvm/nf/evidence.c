#include "evidence.h"

#include <time.h>

#define SAMPLE_EVERY (100 * MILLISECONDS)

static struct record record_of(enum record_kind kind, const struct packet *packet, uint32_t most_bytes)
{
	struct timespec now;
	clock_gettime(CLOCK_REALTIME, &now);
	return (struct record){
		.time = (uint64_t)now.tv_sec * SECONDS + (uint64_t)now.tv_nsec,
		.kind = (uint8_t)kind,
		.length = length_of(packet),
		.kept = length_of(packet) < most_bytes ? length_of(packet) : most_bytes,
	};
}

void record_passage(struct steerer *steerer, const struct packet *packet, enum passage_kind kind, uint8_t target, mac_t server)
{
	struct record record = record_of(RECORD_PASSAGE, packet, 0);
	record.id = load64(packet->end - sizeof record.id);
	record.from = packet->from == FROM_AGENT ? FROM_PORT : packet->from;
	record.passage = (uint8_t)kind;
	record.target = target;
	record.server = server;
	if (packet->hop) {
		record.path = packet->hop->path->number;
		record.position = (uint8_t)position_of(packet->hop->label);
		record.reply = packet->hop->reply;
	}
	journal_put(&steerer->events, &record, packet->start);
}

void record_drop(struct steerer *steerer, const struct packet *packet, enum drop_reason reason)
{
	if (steerer->now < steerer->next_sample_at[reason])
		return;
	steerer->next_sample_at[reason] = steerer->now + SAMPLE_EVERY;
	struct record record = record_of(RECORD_DROP, packet, SAMPLE_BYTES);
	record.target = (uint8_t)reason;
	journal_put(&steerer->events, &record, packet->start);
}

void record_capture(struct steerer *steerer, const struct packet *packet)
{
	struct capture *capture = &steerer->capture;
	uint32_t label = packet->hop->label;
	/* So it also ends if the agent that asked for it has gone. */
	if (!capture->left || steerer->now > capture->deadline) {
		atomic_compare_exchange_strong(&capture->label, &label, 0);
		return;
	}
	struct record record = record_of(RECORD_CAPTURE, packet, capture->snap_length);
	record.id = label;
	if (journal_put(&capture->frames, &record, packet->start))
		capture->left--;
	else
		add_to(&capture->missed, 1);
}
