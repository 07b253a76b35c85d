#ifndef MVDP_DROPS_H
#define MVDP_DROPS_H

/* The order is part of the report's format, so new reasons go last. */
enum drop_reason {
	DROP_MALFORMED,
	DROP_UNMATCHED,
	DROP_NO_ROUTE,
	DROP_UNKNOWN_SERVICE,
	DROP_TTL_EXPIRED,
	DROP_OTHER_ADDRESS, /* a frame for another host, which the switch flooded */
	DROP_TOO_BIG,       /* with its carriage */
	DROP_NO_PORT,
	DROP_NF_DOWN,
	DROP_NF_FULL,
	DROP_STEERING_FULL,
	DROP_SEND_FAILED,
	DROP_ORPHAN_FRAGMENT,
	DROP_NO_SENDER,
	DROP_REASONS
};

#endif
