#include "flows.h"

#include <inttypes.h>

/* Returns NULL for a new flow when there is no room for it. */
static struct flow *find(struct flows *flows, struct flow_key key)
{
	for (uint32_t slot = hash_key(key);; slot++) {
		struct flow *flow = &flows->slots[slot % FLOW_SLOTS];
		if (flow->packets && keys_equal(flow->key, key))
			return flow;
		if (flow->packets)
			continue;
		if (flows->count == MAX_FLOWS)
			return NULL;
		flows->count++;
		flow->key = key;
		return flow;
	}
}

void flows_count(struct flows *flows, const uint8_t *frame, uint32_t length)
{
	struct flow_key key;
	struct flow *flow = frame_key(frame, length, &key) == KEY_FOUND ? find(flows, key) : NULL;
	flows->packets++;
	if (!flow) {
		flows->others++;
		return;
	}
	flow->packets++;
	flow->bytes += length;
}

static void print_end(FILE *out, uint32_t address, uint32_t port)
{
	fprintf(out, "%u.%u.%u.%u", address >> 24, address >> 16 & 0xff, address >> 8 & 0xff, address & 0xff);
	if (port != NO_PORT)
		fprintf(out, ":%u", port);
}

static void print_flow(FILE *out, const struct flow *flow)
{
	fprintf(out, "  protocol %u ", key_protocol(flow->key));
	print_end(out, (uint32_t)(flow->key.addresses >> 32), key_source_port(flow->key));
	fputs(" > ", out);
	print_end(out, (uint32_t)flow->key.addresses, key_destination_port(flow->key));
	fprintf(out, ": %" PRIu64 " packets, %" PRIu64 " bytes\n", flow->packets, flow->bytes);
}

void flows_print(const struct flows *flows, FILE *out)
{
	/* An insertion sort, whose last place takes the flow that falls off. */
	const struct flow *busiest[PRINTED_FLOWS + 1];
	size_t count = 0;
	for (const struct flow *flow = flows->slots; flow < flows->slots + FLOW_SLOTS; flow++) {
		if (!flow->packets)
			continue;
		size_t place = count;
		for (; place > 0 && busiest[place - 1]->packets < flow->packets; place--)
			busiest[place] = busiest[place - 1];
		busiest[place] = flow;
		count += count < PRINTED_FLOWS;
	}

	fprintf(out, "%" PRIu64 " packets: %" PRIu32 " flows, and %" PRIu64 " packets of none\n",
		flows->packets, flows->count, flows->others);
	for (size_t i = 0; i < count; i++)
		print_flow(out, busiest[i]);
	fflush(out);
}
