/* SHA-256, as in FIPS 180-4, for messages under 4 GiB. */
#ifndef MASHCACHE_SHA256_H
#define MASHCACHE_SHA256_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  uint32_t state[8];
  uint32_t count;
  uint8_t block[64];
} mashcache_sha256;

void mashcache_sha256_init(mashcache_sha256 *hash);
void mashcache_sha256_update(mashcache_sha256 *hash, const uint8_t *data, size_t size);
/* Uses the hash up. */
void mashcache_sha256_finish(mashcache_sha256 *hash, uint8_t digest[32]);

#ifdef __cplusplus
}
#endif

#endif
