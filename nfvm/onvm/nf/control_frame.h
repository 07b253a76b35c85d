/* The frames that steering processes send each other. The Go side, with their meaning, is nfvm/steering/control.go. */
#ifndef MVDP_CONTROL_FRAME_H
#define MVDP_CONTROL_FRAME_H

#include "packet.h"

enum control_kind { CONTROL_ANNOUNCE = 1, CONTROL_PROBE, CONTROL_ANSWER, CONTROL_SENDER };
enum { CONTROL_SIZE = SHORTEST_FRAME, CONTROL_KIND = 18, CONTROL_VALUE = 20 };

static inline bool is_control(const uint8_t *frame, uint32_t length)
{
	return length >= CONTROL_SIZE && load16(frame + ETHERTYPE_OFFSET) == TYPE_CONTROL && !memcmp(frame + ETHERNET_SIZE, "mvdp", 4);
}

static inline void write_control(uint8_t frame[CONTROL_SIZE], mac_t destination, mac_t source, enum control_kind kind, uint64_t value)
{
	memset(frame, 0, CONTROL_SIZE);
	address_frame(frame, destination, source);
	store16(frame + ETHERTYPE_OFFSET, TYPE_CONTROL);
	memcpy(frame + ETHERNET_SIZE, "mvdp", 4);
	frame[CONTROL_KIND] = (uint8_t)kind;
	store32(frame + CONTROL_VALUE, (uint32_t)(value >> 32));
	store32(frame + CONTROL_VALUE + 4, (uint32_t)value);
}

#endif
