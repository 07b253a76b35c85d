#include "reload.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "datapath.h"

static const char table_name[] = "table";

void reloader_init(struct reloader *reloader, int folder)
{
	char empty[] = "mvdp-steering-table 1 0\nend\n";
	struct table_error error;
	*reloader = (struct reloader){.folder = folder, .file = -1, .in_use = table_parse(empty, &error)};
	if (!reloader->in_use)
		errx(EXIT_FAILURE, "making a table: %s", error.reason);
	datapath.steerer.table = reloader->in_use;
}

/* The agent never writes in place: each table is a new file. */
static bool open_if_replaced(struct reloader *reloader)
{
	struct stat now;
	if (fstatat(reloader->folder, table_name, &now, 0) != 0 || (reloader->file >= 0 && now.st_ino == reloader->seen.st_ino))
		return false;
	if (reloader->file >= 0)
		close(reloader->file);
	reloader->file = openat(reloader->folder, table_name, O_RDONLY | O_CLOEXEC);
	return reloader->file >= 0 && fstat(reloader->file, &reloader->seen) == 0;
}

static struct table *read_table(struct reloader *reloader)
{
	struct table_error error = {.reason = "it cannot be read"};
	struct table *table = NULL;
	char *text = calloc(1, (size_t)reloader->seen.st_size + 1);
	if (text && read(reloader->file, text, (size_t)reloader->seen.st_size) >= 0)
		table = table_parse(text, &error);
	free(text);

	reloader->refused = table ? 0 : error.id;
	if (!table)
		warnx("keeping the old table: line %zu of the new one: %s", error.line, error.reason);
	return table;
}

bool reloader_poll(struct reloader *reloader)
{
	if (reloader->pending && !atomic_load_explicit(&datapath.pending, memory_order_acquire)) {
		table_free(reloader->in_use);
		reloader->in_use = reloader->pending;
		reloader->pending = NULL;
	}
	if (!reloader->pending && open_if_replaced(reloader)) {
		reloader->pending = read_table(reloader);
		atomic_store_explicit(&datapath.pending, reloader->pending, memory_order_release);
	}
	return reloader->pending != NULL;
}
