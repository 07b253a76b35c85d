/* The thread that answers the agent on a Unix socket, one request to a connection. */
#include <err.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "control.h"

static const char socket_name[] = "inspect";

int agent_socket_open(int folder)
{
	/* The folder's own path may be too long for a socket's address. */
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%s", folder, socket_name);
	unlinkat(folder, socket_name, 0);
	int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (listener >= 0 && bind(listener, (struct sockaddr *)&address, sizeof address) == 0 &&
	    fchmodat(folder, socket_name, 0600, 0) == 0 && listen(listener, SOMAXCONN) == 0)
		return listener;
	warn("steering goes on without readings for each flow, traces or captures: making its socket");
	return -1;
}

static bool read_request(int connection, char request[LONGEST_REQUEST])
{
	for (size_t length = 0; length < LONGEST_REQUEST - 1;) {
		ssize_t count = read(connection, request + length, LONGEST_REQUEST - 1 - length);
		if (count <= 0)
			return false;
		request[length += (size_t)count] = '\0';
		if (request[length - 1] == '\n')
			return true;
	}
	return false;
}

/* The answer is made in memory, so that a slow agent never holds the lock. */
static void serve(struct control *control, int connection)
{
	char request[LONGEST_REQUEST], *text;
	size_t size;
	FILE *answer = read_request(connection, request) ? open_memstream(&text, &size) : NULL;
	if (!answer)
		return;
	pthread_mutex_lock(&control->lock);
	inspector_answer(&control->inspector, control->reloader.in_use, monotonic_time(), request, answer);
	pthread_mutex_unlock(&control->lock);
	datapath_wake();
	if (fclose(answer) == 0)
		send(connection, text, size, MSG_NOSIGNAL);
	free(text);
}

void *agent_socket_serve(void *argument)
{
	struct control *control = argument;
	const struct timeval patience = {.tv_sec = 2};
	while (!atomic_load(&control->stopping)) {
		int connection = accept4(control->listener, NULL, NULL, SOCK_CLOEXEC);
		if (connection < 0) {
			usleep(TICK_MICROSECONDS);
			continue;
		}
		setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
		setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
		serve(control, connection);
		close(connection);
	}
	return NULL;
}
