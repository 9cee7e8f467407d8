/* Finding messages in the packets of each base codec: "The base" in docs/stream-format.md. */
#pragma once
#include "sr_codec.h"

typedef void sr_message_visitor(void *context, const uint8_t *message, size_t size);

/* As sr_find_message, and shows each of the packet's messages to `visit`, unless that is NULL. */
size_t sr_visit_messages(sr_base_codec codec, int length_size, const uint8_t *packet, size_t size, uint8_t *message,
                         sr_message_visitor *visit, void *context);
