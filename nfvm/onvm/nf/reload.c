#include "reload.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "datapath.h"
#include "table_text.h"

/* An agent of the first release writes only the second. */
static const char *const table_names[] = {"table-2", "table"};

/* The agent never writes in place: each table is a new file. */
static bool open_if_replaced(struct reloader *reloader)
{
	struct stat now;
	const char *name = table_names[faccessat(reloader->folder, table_names[0], F_OK, 0) != 0];
	if (fstatat(reloader->folder, name, &now, 0) != 0 || (reloader->file >= 0 && now.st_ino == reloader->seen.st_ino))
		return false;
	if (reloader->file >= 0)
		close(reloader->file);
	reloader->file = openat(reloader->folder, name, O_RDONLY | O_CLOEXEC);
	return reloader->file >= 0 && fstat(reloader->file, &reloader->seen) == 0;
}

static struct table *read_table(struct reloader *reloader)
{
	struct table_error error = {.reason = "it cannot be read"};
	struct table *table = NULL;
	char *text = calloc(1, (size_t)reloader->seen.st_size + 1);
	if (text && read(reloader->file, text, (size_t)reloader->seen.st_size) >= 0)
		table = table_parse(text, reloader->in_use, &error);
	free(text);

	reloader->refused = table ? 0 : error.id;
	if (!table)
		warnx("keeping the old table: line %zu of the new one: %s", error.line, error.reason);
	return table;
}

void reloader_init(struct reloader *reloader, int folder)
{
	*reloader = (struct reloader){.folder = folder, .file = -1};
	if (open_if_replaced(reloader))
		reloader->in_use = read_table(reloader);
	if (!reloader->in_use && !(reloader->in_use = table_new((struct table_size){0})))
		errx(EXIT_FAILURE, "there is no memory for a table");
	datapath.intake.table = reloader->in_use;
}

bool reloader_retire(struct reloader *reloader)
{
	if (!reloader->pending || atomic_load_explicit(&datapath.pending, memory_order_acquire))
		return false;
	table_free(reloader->in_use);
	reloader->in_use = reloader->pending;
	reloader->pending = NULL;
	return true;
}

void reloader_load(struct reloader *reloader)
{
	if (reloader->pending || !open_if_replaced(reloader))
		return;
	reloader->pending = read_table(reloader);
	atomic_store_explicit(&datapath.pending, reloader->pending, memory_order_release);
}
