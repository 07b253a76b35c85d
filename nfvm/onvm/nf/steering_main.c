/* The NF at service 1, through which every packet passes before and after each VNF. */
#include <err.h>
#include <getopt.h>

#include "control.h"
#include "table_text.h"

static const char usage[] = "usage: steering EAL_ARGS -- NF_ARGS -- -d FOLDER -c DPDK_CONFIG -a MAC -p PORT -f LARGEST_FRAME"
			    " [-q INTERFACE:QUEUE_FRAMES]... [-t FURTHER_CPU]...";

struct options {
	const char *folder, *manager_lock;
	bool has_mac;
};

static void add_unread_queue(const char *text)
{
	const char *colon = strchr(text, ':');
	if (!colon || datapath.unread_count == RTE_MAX_ETHPORTS)
		errx(2, usage);
	datapath.unread[datapath.unread_count].interface = strndup(text, (size_t)(colon - text));
	datapath.unread[datapath.unread_count++].frames = (unsigned)number_option('q', colon + 1, 1, 1 << 15);
}

static void add_worker(const char *cpu)
{
	if (datapath.worker_count == MAX_WORKERS)
		errx(2, "steering has at most %d packet threads", MAX_WORKERS);
	datapath.workers[datapath.worker_count++].cpu = (unsigned)number_option('t', cpu, 0, CPU_SETSIZE - 1);
}

static void parse_options(int argc, char **argv, struct options *options, struct steerer *steerer)
{
	for (int option; (option = getopt(argc, argv, "d:c:a:p:f:q:t:")) != -1;) {
		switch (option) {
		case 'd': options->folder = optarg; break;
		case 'c': options->manager_lock = optarg; break;
		case 'a': options->has_mac = parse_mac(optarg, &steerer->mac); break;
		case 'p': steerer->port = (uint8_t)number_option(option, optarg, 0, RTE_MAX_ETHPORTS - 1); break;
		case 'f': steerer->largest_frame = (uint32_t)number_option(option, optarg, 60, UINT16_MAX); break;
		case 'q': add_unread_queue(optarg); break;
		case 't': add_worker(optarg); break;
		default: errx(2, usage);
		}
	}
	if (!options->folder || !options->manager_lock || !options->has_mac || !steerer->largest_frame || optind < argc)
		errx(2, usage);
}

int main(int argc, char **argv)
{
	static struct options options;
	static struct control control;
	datapath.worker_count = 1; /* on the core that the manager gives */
	setlinebuf(stdout);
	int own = own_arguments(argc, argv);
	parse_options(argc - own, argv + own, &options, &datapath.steerer);
	control_prepare(&control, options.folder, options.manager_lock);

	struct onvm_nf_local_ctx *context = register_nf(argc, argv, "mvdp_steering", (struct onvm_nf_function_table){0});
	/* The manager has its ports open by now, and discards what arrives until we run. */
	for (int i = 0; i < datapath.unread_count; i++)
		unread_queue_fill(&datapath.unread[i], datapath.steerer.mac);

	datapath_init(context);
	control_start(&control, context->nf);
	datapath_run();
	control_stop(&control);
	onvm_nflib_stop(context);
	return 0;
}
