#include "table.h"

/* A small table gets slots to spare, since each collision costs a mispredicted branch. */
enum { LEAST_SLOTS = 1024, MAX_LINES = 1 << 24 };

/* Paths are made a hugepage at a time, and kept for reuse. Only the thread that builds tables touches this. */
static struct path *free_paths;

static void free_path(struct path *path)
{
	path->next_free = free_paths;
	free_paths = path;
}

static struct path *new_path(uint32_t number, bool reply)
{
	enum { AT_ONCE = HUGEPAGE / sizeof(struct path) };
	struct path *block = free_paths ? NULL : allocate_for_lookup(AT_ONCE, sizeof *block);
	for (size_t i = AT_ONCE; block && i > 0; i--)
		free_path(&block[i - 1]);
	struct path *path = free_paths;
	if (path) {
		free_paths = path->next_free;
		*path = (struct path){.number = number, .reply = reply};
	}
	return path;
}

struct table *table_new(struct table_size size)
{
	struct table *table = size.rules + size.others <= MAX_LINES ? calloc(1, sizeof *table) : NULL;
	if (!table)
		return NULL;
	size_t slots = LEAST_SLOTS;
	while (slots < 2 * (size.rules + size.others))
		slots *= 2;
	table->last_slot = (uint32_t)slots - 1;
	table->hops = allocate_for_lookup(slots, sizeof *table->hops);
	table->paths = calloc(slots, sizeof *table->paths);
	table->addresses = allocate_for_lookup(slots, sizeof *table->addresses);
	table->choices = calloc(size.others + 1, sizeof *table->choices);
	table->answers = calloc(size.others + 1, sizeof *table->answers);
	table->neighbours = calloc(size.others + 1, sizeof *table->neighbours);
	bool whole = table->hops && table->paths && table->addresses && table->choices && table->answers && table->neighbours;
	for (struct rule_set *set = table->rule_sets; set < table->rule_sets + IP_VERSIONS; set++) {
		set->rules = calloc(size.rules + 1, sizeof *set->rules);
		set->admissions = calloc(size.rules + 1, sizeof *set->admissions);
		whole = whole && set->rules && set->admissions;
	}
	if (whole)
		return table;
	table_free(table);
	return NULL;
}

static struct path *add_path(struct table *table, const struct table *previous, uint32_t number, bool reply)
{
	struct path **slot = path_slot(table, number, reply);
	if (*slot)
		return *slot;
	struct path *path = previous ? *path_slot(previous, number, reply) : NULL;
	if (!path)
		path = new_path(number, reply);
	if (path)
		path->tables++;
	return *slot = path;
}

struct hop *table_add_hop(struct table *table, const struct table *previous, uint32_t number, uint32_t position, bool reply)
{
	uint32_t label = label_of(number, position, reply);
	struct hop *hop = hop_slot(table, label);
	if (hop->label)
		return hop;
	struct path *path = add_path(table, previous, number, reply);
	if (!path)
		return NULL;
	struct hop_memory *memory = previous ? hop_slot(previous, label)->memory : NULL;
	if (!memory && !(memory = calloc(1, sizeof *memory)))
		return NULL;
	memory->tables++;
	*hop = (struct hop){.label = label, .reply = reply, .path = path, .memory = memory};
	return hop;
}

bool table_add_choice(struct table *table, struct hop *hop, struct choice choice)
{
	for (uint32_t i = hop->first_choice; i; i = table->choices[i].next)
		if (table->choices[i].replica == choice.replica)
			return false;
	choice.next = hop->first_choice;
	table->choices[++table->choice_count] = choice;
	hop->first_choice = table->choice_count;
	hop->route = choice.next || choice.keeps_sender ? (struct route){.kind = ROUTE_CHOICES} : choice.route;
	return true;
}

void table_add_address(struct table *table, const struct table *previous, struct own_address address)
{
	struct own_address *slot = address_slot(table, address.mac);
	address.announced |= slot->announced;
	const struct own_address *before = previous ? address_slot(previous, address.mac) : NULL;
	if (before && before->announced) {
		address.announcements = before->announcements;
		address.announce_at = before->announce_at;
	}
	*slot = address;
}

static int by_ip(const void *a, const void *b) { return memcmp(a, b, sizeof((struct answer *)0)->ip); }

mac_t table_answer(const struct table *table, const uint8_t ip[16])
{
	const struct answer *answer = bsearch(ip, table->answers, table->answer_count, sizeof *answer, by_ip);
	return answer ? answer->mac : 0;
}

static bool build_classifiers(struct rule_set *set, enum network version)
{
	struct rule *portless = calloc(set->count + 1, sizeof *portless);
	for (uint32_t i = 0; portless && i < set->count; i++) {
		portless[i] = set->rules[i];
		portless[i].value.word[KEY_REST] &= ~PORTS_MASK;
		portless[i].mask.word[KEY_REST] &= ~PORTS_MASK;
		portless[i].source_ports = portless[i].destination_ports = (struct port_range){0, UINT16_MAX};
	}
	bool built = portless && classifier_build(&set->classifier, version, set->rules, set->count) &&
		     classifier_build(&set->ignoring_ports, version, portless, set->count);
	free(portless);
	return built;
}

static void find_learning_hops(struct table *table)
{
	for (const struct hop *hop = table->hops; hop <= table->hops + table->last_slot; hop++) {
		for (uint32_t i = hop->reply ? hop->first_choice : 0; i; i = table->choices[i].next) {
			struct hop *entrance = hop_slot(table, label_of(hop->path->number, 0, false));
			if (entrance->label && table->choices[i].route.kind == ROUTE_RETURN)
				entrance->learns = true;
		}
	}
}

bool table_finish(struct table *table)
{
	qsort(table->answers, table->answer_count, sizeof *table->answers, by_ip);
	find_learning_hops(table);
	for (int service = 0; service < SERVICE_COUNT; service++) {
		const struct hop *after = table->after_service[service][false];
		const struct hop *reply = after ? hop_slot(table, label_of(after->path->number, position_of(after->label), true)) : NULL;
		table->after_service[service][true] = reply && reply->reply ? reply : NULL;
	}
	return build_classifiers(&table->rule_sets[IPV4], IPV4) && build_classifiers(&table->rule_sets[IPV6], IPV6);
}

void table_free(struct table *table)
{
	if (!table)
		return;
	for (uint32_t slot = 0; table->hops && table->paths && slot <= table->last_slot; slot++) {
		if (table->hops[slot].memory && !--table->hops[slot].memory->tables)
			free(table->hops[slot].memory);
		if (table->paths[slot] && !--table->paths[slot]->tables)
			free_path(table->paths[slot]);
	}
	for (struct rule_set *set = table->rule_sets; set < table->rule_sets + IP_VERSIONS; set++) {
		classifier_free(&set->classifier);
		classifier_free(&set->ignoring_ports);
		free(set->rules);
		free(set->admissions);
	}
	free(table->hops);
	free(table->paths);
	free(table->addresses);
	free(table->choices);
	free(table->answers);
	free(table->neighbours);
	free(table);
}
