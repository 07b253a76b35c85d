/* Reads the text in which the agent writes a table. The Go side is internal/exchange/table.go. */
#ifndef MVDP_TABLE_TEXT_H
#define MVDP_TABLE_TEXT_H

#include "table.h"

/* What is wrong with a table's text. id is 0 unless its first line was valid. */
struct table_error {
	uint64_t id;
	size_t line;
	const char *reason;
};

/* Compiles the text, which it cuts into lines in place. On failure it returns NULL and fills in error. previous may be NULL. */
struct table *table_parse(char *text, const struct table *previous, struct table_error *error);

/* Reads aa:bb:cc:dd:ee:ff. */
bool parse_mac(const char *text, mac_t *mac);

#endif
