#include "mashcache_sha256.h"

/* The fractions of the square roots of the first 8 primes, and the cube roots of the first 64. */
static const uint32_t INITIAL[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};
static const uint32_t ROUND[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

static uint32_t rotate(uint32_t word, unsigned bits) { return word >> bits | word << (32 - bits); }

/* The schedule is kept as a ring of 16 words, to spare the stack. */
static uint32_t schedule(uint32_t ring[16], const uint8_t block[64], unsigned round) {
  uint32_t *word = &ring[round % 16];
  if (round < 16) {
    const uint8_t *at = block + 4 * round;
    *word = (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
  } else {
    uint32_t far = ring[(round - 15) % 16], near = ring[(round - 2) % 16];
    *word += (rotate(far, 7) ^ rotate(far, 18) ^ far >> 3) + ring[(round - 7) % 16] +
             (rotate(near, 17) ^ rotate(near, 19) ^ near >> 10);
  }
  return *word;
}

static void compress(mashcache_sha256 *hash) {
  uint32_t ring[16], v[8];
  for (unsigned i = 0; i < 8; i++) v[i] = hash->state[i];
  for (unsigned round = 0; round < 64; round++) {
    uint32_t choice = (v[4] & v[5]) ^ (~v[4] & v[6]);
    uint32_t majority = (v[0] & v[1]) ^ (v[0] & v[2]) ^ (v[1] & v[2]);
    uint32_t first = v[7] + (rotate(v[4], 6) ^ rotate(v[4], 11) ^ rotate(v[4], 25)) + choice +
                     ROUND[round] + schedule(ring, hash->block, round);
    uint32_t second = (rotate(v[0], 2) ^ rotate(v[0], 13) ^ rotate(v[0], 22)) + majority;
    for (unsigned i = 7; i > 0; i--) v[i] = v[i - 1];
    v[4] += first;
    v[0] = first + second;
  }
  for (unsigned i = 0; i < 8; i++) hash->state[i] += v[i];
}

static void add(mashcache_sha256 *hash, uint8_t byte) {
  hash->block[hash->count++ % 64] = byte;
  if (hash->count % 64 == 0) compress(hash);
}

void mashcache_sha256_init(mashcache_sha256 *hash) {
  for (unsigned i = 0; i < 8; i++) hash->state[i] = INITIAL[i];
  hash->count = 0;
}

void mashcache_sha256_update(mashcache_sha256 *hash, const uint8_t *data, size_t size) {
  while (size-- > 0) add(hash, *data++);
}

void mashcache_sha256_finish(mashcache_sha256 *hash, uint8_t digest[32]) {
  uint32_t bits[2];
  bits[0] = hash->count >> 29;
  bits[1] = hash->count << 3;
  add(hash, 0x80);
  while (hash->count % 64 != 56) add(hash, 0);
  for (unsigned i = 0; i < 8; i++) add(hash, (uint8_t)(bits[i / 4] >> (24 - 8 * (i % 4))));
  for (unsigned i = 0; i < 32; i++) digest[i] = (uint8_t)(hash->state[i / 4] >> (24 - 8 * (i % 4)));
}
