/*
 * The table's text, version 1. A SPAN is LOW-HIGH, and an exit's MAC is all zero
 * for a frame that goes back to its source.
 *
 *	mvdp-steering-table 1 ID
 *	classify PATH PROTOCOL_SPAN SOURCE_SPAN DESTINATION_SPAN SOURCE_PORT_SPAN DESTINATION_PORT_SPAN
 *	service PATH POSITION SERVICE_ID
 *	local PATH POSITION SERVICE_ID
 *	remote PATH POSITION MAC
 *	exit PATH POSITION MAC PORT
 *	end
 */
#include "table.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* A small table gets slots to spare, since each collision costs a mispredicted branch. */
enum { LEAST_SLOTS = 1024, SLOTS_PER_ENTRY = 4, MAX_LINES = 1 << 24, PORT_BITS = 0x1ffff };

static const char *const bad_line = "the line is not understood, or a number is out of range";

bool parse_mac(const char *text, uint8_t mac[MAC_SIZE])
{
	int end = 0;
	sscanf(text, "%2hhx:%2hhx:%2hhx:%2hhx:%2hhx:%2hhx%n", mac, mac + 1, mac + 2, mac + 3, mac + 4, mac + 5, &end);
	return end > 0 && !text[end];
}

/* Returns the leading bits on which all of a span's values agree. */
static uint32_t shared_bits(struct span span)
{
	uint32_t mask = UINT32_MAX;
	while ((span.low ^ span.high) & mask)
		mask <<= 1;
	return mask;
}

static void add_mask(struct table *table, struct flow_key mask)
{
	for (size_t i = 0; i < table->mask_count; i++)
		if (keys_equal(table->masks[i], mask))
			return;
	table->masks[table->mask_count++] = mask;
}

static const char *add_rule(struct table *table, const char *line)
{
	uint32_t path;
	struct span protocols, sources, destinations;
	struct rule rule;
	int end = 0;
	sscanf(line, "classify %u %u-%u %u-%u %u-%u %u-%u %u-%u%n", &path, &protocols.low, &protocols.high,
	       &sources.low, &sources.high, &destinations.low, &destinations.high, &rule.source_ports.low,
	       &rule.source_ports.high, &rule.destination_ports.low, &rule.destination_ports.high, &end);
	if (!end || line[end] || path < 1 || path > MAX_PATH)
		return bad_line;

	rule.route = (struct route){.hop = hop_at(path, 0)};
	rule.mask = make_key(shared_bits(protocols) & UINT8_MAX, shared_bits(sources), shared_bits(destinations),
			     shared_bits(rule.source_ports) & PORT_BITS, shared_bits(rule.destination_ports) & PORT_BITS);
	rule.key = make_key(protocols.low, sources.low, destinations.low, rule.source_ports.low, rule.destination_ports.low);
	rule.key.addresses &= rule.mask.addresses;
	rule.key.rest &= rule.mask.rest;
	add_mask(table, rule.mask);

	uint32_t slot = hash_key(rule.key);
	while (table->rule_slots[slot & table->last_rule_slot])
		slot++;
	table->rules[++table->rule_count] = rule;
	table->rule_slots[slot & table->last_rule_slot] = table->rule_count;
	return NULL;
}

static bool parse_service(const char *text, uint8_t *service)
{
	unsigned id;
	int end = 0;
	sscanf(text, "%u%n", &id, &end);
	if (!end || text[end] || id < 2 || id >= SERVICE_COUNT)
		return false;
	*service = (uint8_t)id;
	return true;
}

static bool parse_exit(const char *text, struct route *route)
{
	static const uint8_t no_mac[MAC_SIZE];
	char mac[18];
	unsigned port;
	int end = 0;
	sscanf(text, "%17s %u%n", mac, &port, &end);
	if (!end || text[end] || port > UINT8_MAX || !parse_mac(mac, route->mac))
		return false;
	route->kind = memcmp(route->mac, no_mac, MAC_SIZE) ? ROUTE_EXIT : ROUTE_RETURN;
	route->target = (uint8_t)port;
	return true;
}

static bool parse_target(const char *verb, const char *text, struct route *route)
{
	if (!strcmp(verb, "exit"))
		return parse_exit(text, route);
	if (!strcmp(verb, "remote")) {
		route->kind = ROUTE_REMOTE;
		return parse_mac(text, route->mac);
	}
	route->kind = ROUTE_LOCAL;
	return !strcmp(verb, "local") && parse_service(text, &route->target);
}

static const char *add_route(struct table *table, struct route route)
{
	if (table_route(table, route.hop)->kind != ROUTE_NONE)
		return "the hop has two routes";
	uint32_t slot = hash_word(route.hop);
	while (table->routes[slot & table->last_route_slot].hop)
		slot++;
	table->routes[slot & table->last_route_slot] = route;
	return NULL;
}

static bool is_rule(const char *line) { return !strncmp(line, "classify ", strlen("classify ")); }

/* Returns what is wrong with the line, or NULL. */
static const char *add_line(struct table *table, const char *line)
{
	if (is_rule(line))
		return add_rule(table, line);

	char verb[8];
	uint32_t path, position;
	int rest = 0;
	sscanf(line, "%7s %u %u %n", verb, &path, &position, &rest);
	if (!rest || path < 1 || path > MAX_PATH || position > MAX_POSITION)
		return bad_line;

	uint8_t service;
	if (!strcmp(verb, "service") && parse_service(line + rest, &service)) {
		table->after_service[service] = hop_at(path, position + 1);
		return NULL;
	}
	struct route route = {.hop = hop_at(path, position)};
	return parse_target(verb, line + rest, &route) ? add_route(table, route) : bad_line;
}

static uint32_t slots_for(size_t entries)
{
	uint32_t slots = LEAST_SLOTS;
	while (slots < entries * SLOTS_PER_ENTRY)
		slots *= 2;
	return slots;
}

/* Makes room for every line of the text. */
static struct table *allocate(const char *text)
{
	size_t rules = 0, others = 0;
	for (const char *end; (end = strchr(text, '\n')); text = end + 1)
		is_rule(text) ? rules++ : others++;
	struct table *table = rules + others <= MAX_LINES ? calloc(1, sizeof *table) : NULL;
	if (!table)
		return NULL;

	table->last_rule_slot = slots_for(rules) - 1;
	table->last_route_slot = slots_for(others) - 1;
	table->masks = calloc(rules + 1, sizeof *table->masks);
	table->rules = aligned_alloc(_Alignof(struct rule), (rules + 1) * sizeof *table->rules);
	table->rule_slots = calloc(slots_for(rules), sizeof *table->rule_slots);
	table->routes = calloc(slots_for(others), sizeof *table->routes);
	if (table->masks && table->rules && table->rule_slots && table->routes)
		return table;
	table_free(table);
	return NULL;
}

/* Reads the lines after the first. */
static const char *fill(struct table *table, char *text, size_t *line)
{
	for (char *end; ++*line, (end = strchr(text, '\n')); text = end + 1) {
		*end = '\0';
		if (!strcmp(text, "end"))
			return end[1] ? "text follows the end" : NULL;
		const char *reason = add_line(table, text);
		if (reason)
			return reason;
	}
	return "the table is cut short";
}

struct table *table_parse(char *text, struct table_error *error)
{
	*error = (struct table_error){.line = 1, .reason = "it is not a steering table of version 1"};
	int body = 0;
	sscanf(text, "mvdp-steering-table 1 %" SCNu64 "%n", &error->id, &body);
	if (!body || text[body++] != '\n')
		return NULL;

	struct table *table = allocate(text + body);
	error->reason = table ? fill(table, text + body, &error->line) : "there is no memory for it";
	if (error->reason) {
		table_free(table);
		return NULL;
	}
	table->id = error->id;
	for (uint32_t i = 1; i <= table->rule_count; i++)
		table->rules[i].route = *table_route(table, table->rules[i].route.hop);
	return table;
}

void table_free(struct table *table)
{
	if (!table)
		return;
	free(table->masks);
	free(table->rules);
	free(table->rule_slots);
	free(table->routes);
	free(table);
}
