/* An NF that counts each flow's packets and bytes, and hands every packet on. */
#include <err.h>
#include <getopt.h>

#include <rte_cycles.h>

#include "flows.h"
#include "manager.h"

static const char usage[] = "usage: monitor EAL_ARGS -- NF_ARGS -- -d DESTINATION_SERVICE [-p SECONDS]";

static struct flows flows;
static uint16_t destination;
static unsigned long print_seconds = 2;

static int handle_packet(struct rte_mbuf *packet, struct onvm_pkt_meta *meta, struct onvm_nf_local_ctx *context)
{
	(void)context;
	flows_count(&flows, rte_pktmbuf_mtod(packet, uint8_t *), rte_pktmbuf_data_len(packet));
	meta->action = ONVM_NF_ACTION_TONF;
	meta->destination = destination;
	return 0;
}

static int print_when_due(struct onvm_nf_local_ctx *context)
{
	static uint64_t due, printed_packets;
	(void)context;
	if (flows.packets != printed_packets && rte_get_tsc_cycles() >= due) {
		flows_print(&flows, stdout);
		printed_packets = flows.packets;
		due = rte_get_tsc_cycles() + print_seconds * rte_get_tsc_hz();
	}
	return 0;
}

static void parse_options(int argc, char **argv)
{
	for (int option; (option = getopt(argc, argv, "d:p:")) != -1;) {
		if (option == 'd')
			destination = (uint16_t)number_option(option, optarg, 1, MAX_SERVICES - 1);
		else if (option == 'p')
			print_seconds = number_option(option, optarg, 1, 999999999);
		else
			errx(2, usage);
	}
	if (!destination || optind < argc)
		errx(2, usage);
}

int main(int argc, char **argv)
{
	setlinebuf(stdout);
	int own = own_arguments(argc, argv);
	parse_options(argc - own, argv + own);

	struct onvm_nf_function_table callbacks = {.pkt_handler = handle_packet, .user_actions = print_when_due};
	struct onvm_nf_local_ctx *context = register_nf(argc, argv, "mvdp_monitor", callbacks);
	onvm_nflib_run(context);
	onvm_nflib_stop(context);
	flows_print(&flows, stdout);
	return 0;
}
