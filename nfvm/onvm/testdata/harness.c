/*
 * Runs the NFs' packet logic for the Go tests.
 *
 *	harness steer TABLE    carries out these lines, and answers each with one line or, for ask, until "end" or "refused":
 *		FROM HEX       a frame from a service ID, or 0 for a port  ->  ACTION TARGET xHEX xHEX_OF_A_FRAME_SENT_AHEAD
 *		back           the last packet, from the service that got it
 *		load TABLE
 *		wait MS        advances the clock, and empties the outbox  ->  xHEX of each frame that is sent
 *		neighbours                                                 ->  MAC=REACHABLE of each that is judged
 *		ask REQUEST
 *	harness classify TABLE ROUNDS    times the classifying of lines of FROM HEX  ->  nanoseconds of CPU a packet
 *	harness count                    counts such lines, and ends with the monitor's print
 *	harness report                   writes a report with its checksum
 */
#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "evidence.h"
#include "flows.h"
#include "inspect.h"
#include "report.h"
#include "table_text.h"

enum { HEADROOM = 32, LARGEST_FRAME = 1514, MAX_SAMPLES = 1 << 16, SAMPLE_SIZE = 64, DOWN_SERVICE = 29, FULL_SERVICE = 30 };

static int32_t room_at(uint8_t service) { return service == DOWN_SERVICE ? NF_IS_DOWN : service == FULL_SERVICE ? 0 : INT32_MAX; }

static struct steerer steerer = {.mac = 0x020000000002, .port = 1, .largest_frame = LARGEST_FRAME, .ports = 0xf, .ask_room = room_at};
static struct table *table;
static struct journal outbox;
static struct beacon beacon = {.mac = 0x020000000002, .outbox = &outbox};
static struct inspector inspector = {.steerer = &steerer, .beacon = &beacon};

static void load(const char *path)
{
	char *text = NULL;
	size_t size;
	FILE *file = fopen(path, "r");
	if (!file || getdelim(&text, &size, '\0', file) < 0)
		errx(2, "cannot read %s", path);
	fclose(file);
	struct table_error error;
	struct table *next = table_parse(text, table, &error);
	free(text);
	if (!next)
		errx(3, "line %zu: %s", error.line, error.reason);
	table_free(table);
	steerer.table = table = next;
	beacon_follow(&beacon, table);
}

static char *read_line(void)
{
	static char *line;
	static size_t size;
	return getline(&line, &size, stdin) > 0 ? strtok(line, "\n") : NULL;
}

/* The buffer ends with the frame, so that the sanitizer sees a read of one byte more. */
static struct packet new_packet(uint8_t from, size_t length)
{
	uint8_t *buffer = malloc(HEADROOM + length);
	return (struct packet){.buffer = buffer, .start = buffer + HEADROOM, .end = buffer + HEADROOM + length, .from = from, .port = steerer.port};
}

static struct packet parse_packet(const char *line)
{
	const char *hex = strchr(line, ' ') + 1;
	struct packet packet = new_packet((uint8_t)atoi(line), strlen(hex) / 2);
	for (size_t i = 0; i < length_of(&packet); i++)
		packet.start[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
	return packet;
}

static void print_frame(const uint8_t *frame, size_t length)
{
	printf(" x");
	for (size_t i = 0; i < length; i++)
		printf("%02x", frame[i]);
}

static struct packet last;

static void steer(struct packet packet)
{
	if (packet.buffer != last.buffer)
		free(last.buffer);
	last = packet;
	steerer.own.length = 0;
	steer_prepare(table, steerer.mac, &last, 1);
	steer_decide(&steerer, &last);
}

static void print_decision(void)
{
	static const char *const actions[] = {"drop", "service", "port", "absorb"};
	printf("%s %u", actions[last.action], last.target);
	print_frame(last.start, length_of(&last));
	print_frame(steerer.own.frame, steerer.own.length);
}

static void wait_for(uint64_t milliseconds)
{
	inspector_take_events(&inspector);
	beacon_send(&beacon, table, steerer.now += milliseconds * MILLISECONDS);
	struct record record;
	for (uint8_t frame[TRACE_SIZE]; journal_take(&outbox, &record, frame);) {
		if (record.kind == RECORD_SEND) {
			print_frame(frame, record.kept);
			continue;
		}
		struct packet packet = new_packet(FROM_AGENT, record.kept);
		memcpy(packet.start, frame, record.kept);
		steer(packet);
	}
}

static void print_neighbours(void)
{
	inspector_take_events(&inspector);
	for (uint32_t i = 0; i < beacon.neighbour_count; i++)
		if (beacon.neighbours[i].judged)
			printf("%012" PRIx64 "=%d ", beacon.neighbours[i].mac, beacon.neighbours[i].reachable);
}

static void carry_out(const char *line)
{
	if (!strncmp(line, "ask ", 4))
		return inspector_answer(&inspector, table, steerer.now, line + 4, stdout);
	if (!strncmp(line, "load ", 5)) {
		load(line + 5);
	} else if (!strncmp(line, "wait ", 5)) {
		wait_for((uint64_t)atol(line + 5));
	} else if (!strcmp(line, "neighbours")) {
		print_neighbours();
	} else {
		struct packet back = last;
		back.from = last.target;
		steer(strcmp(line, "back") ? parse_packet(line) : back);
		print_decision();
	}
	putchar('\n');
}

static double cpu_nanoseconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* The time includes reading the headers. It is that of the fastest round, which other processes disturbed least. */
static void time_classifying(int rounds)
{
	static uint8_t frames[MAX_SAMPLES][SAMPLE_SIZE];
	size_t count = 0;
	for (const char *line; count < MAX_SAMPLES && (line = read_line()); count++) {
		struct packet packet = parse_packet(line);
		memcpy(frames[count], packet.start, length_of(&packet) < SAMPLE_SIZE ? length_of(&packet) : SAMPLE_SIZE);
		free(packet.buffer);
	}
	count -= count % PREPARE_AT_ONCE;
	double least = 1e18;
	while (rounds--) {
		double start = cpu_nanoseconds();
		for (size_t first = 0; first < count; first += PREPARE_AT_ONCE) {
			struct packet packets[PREPARE_AT_ONCE];
			for (int i = 0; i < PREPARE_AT_ONCE; i++)
				packets[i] = (struct packet){.start = frames[first + i], .end = frames[first + i] + SAMPLE_SIZE};
			steer_prepare(table, steerer.mac, packets, PREPARE_AT_ONCE);
			if (packets[0].way != WAY_ADMITTED)
				errx(1, "packet %zu was not admitted", first);
		}
		double took = cpu_nanoseconds() - start;
		least = took < least ? took : least;
	}
	printf("%f\n", least / (double)count);
}

static void count_each(void)
{
	static struct flows flows;
	for (const char *line; (line = read_line());) {
		struct packet packet = parse_packet(line);
		flows_count(&flows, packet.start, length_of(&packet));
		free(packet.buffer);
	}
	flows_print(&flows, stdout);
}

static void write_report(void)
{
	struct report report = {.format = REPORT_FORMAT, .time = 1, .manager_pid = 2, .table = 3, .refused = 4};
	for (int reason = DROP_NO_PORT; reason < DROP_REASONS; reason++)
		report.drops[reason] = 5 + (uint64_t)reason - DROP_NO_PORT;
	report.services[31] = (struct service_report){
		.instance = 10, .ready = 1, .progress = 11, .received = 12, .sent = 13, .dropped = 14, .queued = 15};
	report.checksum = checksum_of(&report, sizeof report);
	fwrite(&report, sizeof report, 1, stdout);
}

int main(int argc, char **argv)
{
	steerer_init(&steerer);
	journal_init(&outbox, 1 << 16);
	if (argc > 2)
		load(argv[2]);
	if (!strcmp(argv[1], "steer")) {
		for (const char *line; (line = read_line()); fflush(stdout))
			carry_out(line);
	} else if (!strcmp(argv[1], "classify")) {
		time_classifying(atoi(argv[3]));
	} else if (!strcmp(argv[1], "count")) {
		count_each();
	} else {
		write_report();
	}
	table_free(table);
	return 0;
}
