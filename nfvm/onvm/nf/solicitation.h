/* Answers ARP requests (RFC 826) and neighbour solicitations (RFC 4861) for the entries' IP addresses. */
#ifndef MVDP_SOLICITATION_H
#define MVDP_SOLICITATION_H

#include "table.h"

enum { LONGEST_ANSWER = 96 };

/* Returns the length of the answer, or 0 if the frame asks for none of the table's addresses. */
uint32_t answer_solicitation(const struct table *table, const uint8_t *frame, uint32_t length, const struct headers *headers,
			     uint8_t answer[LONGEST_ANSWER]);

#endif
