/*
 * Runs the NFs' packet logic for the Go tests. Each line of input gets one line of output.
 *
 *	harness steer TABLE    FROM HEX, where FROM is a service ID or 0 for a port  ->  ACTION TARGET HEX
 *	harness bench TABLE N  the same input, N times over                          ->  nanoseconds of CPU a packet
 *	harness count          FROM HEX                                              ->  at the end, the monitor's print
 *	harness report                                                               ->  a report with its checksum
 */
#include <err.h>
#include <stdlib.h>
#include <time.h>

#include "flows.h"
#include "report.h"

enum { HEADROOM = 32, LARGEST_FRAME = 1514, MAX_SAMPLES = 1 << 16, SAMPLE_SIZE = 128 };

struct sample {
	uint32_t from;
	struct frame frame;
};

static struct steerer steerer = {.mac = {2, 0, 0, 0, 0, 2}, .port = 1, .largest_frame = LARGEST_FRAME};

static struct table *load(const char *path)
{
	char *text = NULL;
	size_t size;
	FILE *file = fopen(path, "r");
	if (!file || getdelim(&text, &size, '\0', file) < 0)
		errx(2, "cannot read %s", path);
	fclose(file);
	struct table_error error;
	struct table *table = table_parse(text, &error);
	free(text);
	if (!table)
		errx(3, "line %zu: %s", error.line, error.reason);
	return table;
}

/* The buffer ends with the frame, so that the sanitizer sees a read of one byte more. */
static bool read_sample(struct sample *sample)
{
	static char hex[1 << 15];
	if (scanf("%u %32767s", &sample->from, hex) != 2)
		return false;
	size_t length = strlen(hex) / 2;
	uint8_t *buffer = malloc(HEADROOM + length);
	sample->frame = (struct frame){buffer, buffer + HEADROOM, buffer + HEADROOM + length};
	for (size_t i = 0; i < length; i++)
		sample->frame.start[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
	return true;
}

static struct verdict steer(uint32_t from, struct frame *frame)
{
	return from ? steer_from_service(&steerer, from, frame) : steer_from_port(&steerer, frame);
}

static void steer_each(void)
{
	static const char *const actions[] = {"drop", "service", "port"};
	for (struct sample sample; read_sample(&sample); free(sample.frame.buffer)) {
		struct verdict verdict = steer(sample.from, &sample.frame);
		printf("%s %u x", actions[verdict.action], verdict.target);
		for (const uint8_t *byte = sample.frame.start; byte < sample.frame.end; byte++)
			printf("%02x", *byte);
		putchar('\n');
	}
}

static double cpu_nanoseconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Steering rewrites a frame's head, so each iteration first restores it. The time includes that. */
static void bench(long packets)
{
	static struct sample samples[MAX_SAMPLES];
	static uint8_t buffers[MAX_SAMPLES][SAMPLE_SIZE];
	size_t count = 0;
	for (; count < MAX_SAMPLES && read_sample(&samples[count]); count++)
		memcpy(buffers[count] + HEADROOM, samples[count].frame.start, (size_t)(samples[count].frame.end - samples[count].frame.start));

	double start = cpu_nanoseconds();
	for (size_t i = 0, left = (size_t)packets; left > 0; left--, i = i + 1 < count ? i + 1 : 0) {
		const struct frame *original = &samples[i].frame;
		struct frame frame = {buffers[i], buffers[i] + HEADROOM, buffers[i] + HEADROOM + (original->end - original->start)};
		memcpy(frame.start, original->start, 48);
		if (steer(samples[i].from, &frame).action == ACTION_DROP)
			errx(1, "packet %zu was dropped", i);
	}
	printf("%f\n", (cpu_nanoseconds() - start) / (double)packets);
}

static void count_each(void)
{
	static struct flows flows;
	for (struct sample sample; read_sample(&sample); free(sample.frame.buffer))
		flows_count(&flows, sample.frame.start, (uint32_t)(sample.frame.end - sample.frame.start));
	flows_print(&flows, stdout);
}

static void write_report(void)
{
	struct report report = {.time = 1, .manager_pid = 2, .table = 3, .refused = 4};
	report.drops[DROP_NO_PORT] = 5;
	report.drops[DROP_NF_DOWN] = 6;
	report.drops[DROP_NF_FULL] = 7;
	report.drops[DROP_STEERING_FULL] = 8;
	report.drops[DROP_SEND_FAILED] = 9;
	report.services[31] = (struct service_report){
		.instance = 10, .ready = 1, .progress = 11, .received = 12, .sent = 13, .dropped = 14, .queued = 15};
	report_set_checksum(&report);
	fwrite(&report, sizeof report, 1, stdout);
}

int main(int argc, char **argv)
{
	struct table *table = argc > 2 ? load(argv[2]) : NULL;
	steerer.table = table;
	if (!strcmp(argv[1], "steer"))
		steer_each();
	else if (!strcmp(argv[1], "bench"))
		bench(atol(argv[3]));
	else if (!strcmp(argv[1], "count"))
		count_each();
	else
		write_report();
	table_free(table);
	return 0;
}
