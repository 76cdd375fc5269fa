/* Fetches an item from mashcache agents over MQTT, block by block. C99, no heap, no libc.
 * The caller owns the MQTT connection:
 *
 *   subscribe to  mashcache/COMMUNITY/_devices/DEVICE/block  and pass messages to mashcache_receive
 *   publish to    mashcache/COMMUNITY/_devices/DEVICE/get    from the `publish` callback
 *
 * QoS 0 is enough. Call the functions of one transfer from one thread at a time. */
#ifndef MASHCACHE_H
#define MASHCACHE_H

#include <stddef.h>
#include <stdint.h>

#include "mashcache_sha256.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MASHCACHE_PATH_MAX 255
/* A message from an agent is at most this much longer than the block size. Its topic is extra. */
#define MASHCACHE_OVERHEAD 128

typedef enum {
  MASHCACHE_RUNNING,
  MASHCACHE_DONE,         /* Every byte is written, and the SHA-256 matches. */
  MASHCACHE_REFUSED,      /* An agent said no; `status` has the HTTP status. */
  MASHCACHE_CHANGED,      /* The item is now another. Discard what was written and start anew. */
  MASHCACHE_CORRUPT,      /* The bytes do not match the SHA-256. Do not use them. */
  MASHCACHE_TIMED_OUT,    /* No agent could help. mashcache_resume goes on from here. */
  MASHCACHE_WRITE_FAILED, /* The `write` callback failed. */
  MASHCACHE_INVALID       /* The options, or the saved progress, cannot be used. */
} mashcache_state;

typedef struct {
  /* NAME/PATH as under /ota/, or an absolute URL. It must outlive the transfer. */
  const char *path;
  uint16_t block_size;
  /* How long to wait for an answer before asking again. */
  uint16_t timeout_ms;
  /* Requests in a row that may bring nothing. Allow 30 s or more for an agent to be replaced. */
  uint16_t max_attempts;
  /* Called only from mashcache_poll. A message that cannot be sent counts as lost. */
  void (*publish)(void *user, const uint8_t *payload, size_t size);
  /* Gets each byte once, in order. `total` is the item's length. Returns 0 on success. */
  int (*write)(void *user, uint32_t offset, const uint8_t *data, size_t size, uint32_t total);
  void *user;
} mashcache_options;

/* Plain data. Save a copy between calls to resume after a restart of the same build. */
typedef struct {
  uint32_t offset;
  uint32_t length; /* 0 until the first block has come */
  uint8_t sha256[32];
  mashcache_sha256 hash;
} mashcache_progress;

typedef struct {
  mashcache_progress progress;
  mashcache_state state;
  uint16_t status; /* of the last answer */

  /* Private. */
  uint16_t attempts;
  uint8_t silences;
  uint8_t is_due;
  uint32_t id;
  uint32_t turn;
  uint32_t asked_at_ms;
  mashcache_options options;
} mashcache_transfer;

mashcache_state mashcache_start(mashcache_transfer *transfer, const mashcache_options *options);

/* `saved` may be the transfer's own progress. */
mashcache_state mashcache_resume(mashcache_transfer *transfer, const mashcache_options *options,
                                 const mashcache_progress *saved);

/* Sends a request if one is due. Call it often; `now_ms` is any clock, and may wrap. */
mashcache_state mashcache_poll(mashcache_transfer *transfer, uint32_t now_ms);

/* Takes one whole message. Repeated, late and malformed ones are ignored. */
mashcache_state mashcache_receive(mashcache_transfer *transfer, const uint8_t *payload,
                                  size_t size);

#ifdef __cplusplus
}
#endif

#endif
