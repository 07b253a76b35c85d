#include "inspect.h"

#include <inttypes.h>

#include "evidence.h"

enum { LONGEST_CAPTURED = UINT16_MAX, BYTES_PER_ANSWER = 1 << 20 };

void inspector_take_events(struct inspector *inspector)
{
	for (struct sample event; journal_take(&inspector->steerer->events, &event.record, event.frame);) {
		uint8_t reason = event.record.target;
		if (event.record.kind == RECORD_DROP)
			inspector->samples[reason][inspector->sample_count[reason]++ % SAMPLES_KEPT] = event;
		else if (event.record.kind == RECORD_PASSAGE)
			inspector->passages[inspector->passage_count++ % PASSAGES_KEPT] = event.record;
		else
			beacon_take_answer(inspector->beacon, event.record.server);
	}
}

static void print_path(const struct path *path, FILE *out)
{
	uint64_t drops[DROP_REASONS], any = read_counter(&path->in_packets) | read_counter(&path->out_packets);
	for (int reason = 0; reason < DROP_REASONS; reason++)
		any |= drops[reason] = read_counter(&path->drops[reason]);
	if (!any)
		return;
	fprintf(out, "%" PRIu32 " %d %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64, path->number, path->reply, read_counter(&path->in_packets),
		read_counter(&path->in_bytes), read_counter(&path->out_packets), read_counter(&path->out_bytes));
	for (int reason = 0; reason < DROP_REASONS; reason++)
		fprintf(out, " %" PRIu64, drops[reason]);
	fputc('\n', out);
}

static void print_frame(const struct record *record, const uint8_t *frame, FILE *out)
{
	static const char digits[] = "0123456789abcdef";
	fprintf(out, "%" PRIu64 " %" PRIu32 " ", record->time, record->length);
	for (uint32_t i = 0; i < record->kept; i++) {
		putc_unlocked(digits[frame[i] >> 4], out);
		putc_unlocked(digits[frame[i] & 15], out);
	}
	fputc('\n', out);
}

static void print_samples(const struct inspector *inspector, FILE *out)
{
	for (int reason = 0; reason < DROP_REASONS; reason++) {
		for (uint64_t i = 0; i < SAMPLES_KEPT && i < inspector->sample_count[reason]; i++) {
			fprintf(out, "%d ", reason);
			print_frame(&inspector->samples[reason][i].record, inspector->samples[reason][i].frame, out);
		}
	}
}

static void print_passages(const struct inspector *inspector, uint64_t id, FILE *out)
{
	for (uint64_t i = inspector->passage_count > PASSAGES_KEPT ? inspector->passage_count - PASSAGES_KEPT : 0; i < inspector->passage_count; i++) {
		const struct record *p = &inspector->passages[i % PASSAGES_KEPT];
		if (p->id == id)
			fprintf(out, "%" PRIu64 " %d %" PRIu32 " %d %d %d %d %" PRIu64 "\n", p->time, p->from, p->path, p->position, p->reply,
				p->passage, p->target, p->server);
	}
}

static bool send_trace(struct inspector *inspector, const char *hex)
{
	uint8_t frame[TRACE_SIZE];
	if (strspn(hex, "0123456789abcdef") != 2 * TRACE_SIZE)
		return false;
	for (int i = 0; i < TRACE_SIZE; i++)
		sscanf(hex + 2 * i, "%2hhx", &frame[i]);
	return journal_put(inspector->beacon->outbox, &(struct record){.kind = RECORD_TRACE, .length = TRACE_SIZE, .kept = TRACE_SIZE}, frame);
}

static uint8_t captured[LONGEST_CAPTURED];

static bool start_capture(struct inspector *inspector, const char *text, uint64_t now)
{
	struct capture *capture = &inspector->steerer->capture;
	uint32_t label, count, snap_length;
	uint64_t duration;
	if (sscanf(text, "%" SCNu32 " %" SCNu32 " %" SCNu32 " %" SCNu64, &label, &count, &snap_length, &duration) != 4 || snap_length > LONGEST_CAPTURED)
		return false;
	capture->label = 0;
	if (!label)
		return true;
	for (struct record earlier; journal_take(&capture->frames, &earlier, captured);)
		continue;
	inspector->missed_before = read_counter(&capture->missed);
	capture->left = count;
	capture->snap_length = snap_length;
	capture->deadline = now + duration;
	capture->label = inspector->captured_label = label;
	return true;
}

static void print_captured(struct inspector *inspector, FILE *out)
{
	struct capture *capture = &inspector->steerer->capture;
	fprintf(out, "%" PRIu64 "\n", read_counter(&capture->missed) - inspector->missed_before);
	struct record record;
	for (size_t bytes = 0; bytes < BYTES_PER_ANSWER && journal_take(&capture->frames, &record, captured); bytes += sizeof record + record.kept)
		if (record.id == inspector->captured_label)
			print_frame(&record, captured, out);
}

static const char *after(const char *text, const char *start) { return strncmp(text, start, strlen(start)) ? NULL : text + strlen(start); }

void inspector_answer(struct inspector *inspector, const struct table *table, uint64_t now, const char *request, FILE *answer)
{
	inspector_take_events(inspector);
	bool done = true;
	uint64_t id;
	if (after(request, "counts")) {
		for (uint32_t slot = 0; slot <= table->last_slot; slot++)
			if (table->paths[slot])
				print_path(table->paths[slot], answer);
	} else if (after(request, "samples")) {
		print_samples(inspector, answer);
	} else if (after(request, "frames")) {
		print_captured(inspector, answer);
	} else if (sscanf(request, "passages %" SCNu64, &id) == 1) {
		print_passages(inspector, id, answer);
	} else if (after(request, "trace ")) {
		done = send_trace(inspector, after(request, "trace "));
	} else {
		done = after(request, "capture ") && start_capture(inspector, after(request, "capture "), now);
	}
	fputs(done ? "end\n" : "refused\n", answer);
}
