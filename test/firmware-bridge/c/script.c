/* Drives the client library from standard input, one command a line:
 *   start | resume | poll MS | receive HEX
 * Prints "publish HEX" and "write OFFSET HEX" as they happen, and "state N" after each command. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mashcache.h"

static void print_hex(const uint8_t *bytes, size_t size) {
  for (size_t i = 0; i < size; i++) printf("%02x", bytes[i]);
  printf("\n");
}

static void publish(void *user, const uint8_t *payload, size_t size) {
  (void)user;
  printf("publish ");
  print_hex(payload, size);
}

static int store(void *user, uint32_t offset, const uint8_t *data, size_t size, uint32_t total) {
  (void)user;
  (void)total;
  printf("write %lu ", (unsigned long)offset);
  print_hex(data, size);
  return 0;
}

/* The message gets a buffer of exactly its size, so that a sanitizer sees any read past it. */
static void receive(mashcache_transfer *transfer, const char *hex) {
  size_t size = strlen(hex) / 2;
  uint8_t *message = malloc(size);
  for (size_t i = 0; i < size; i++) sscanf(hex + 2 * i, "%2hhx", &message[i]);
  mashcache_receive(transfer, message, size);
  free(message);
}

int main(int count, char **words) {
  static char line[8192];
  mashcache_options options = {words[count - 1], 64, 100, 10, publish, store, NULL};
  mashcache_transfer transfer;
  while (fgets(line, sizeof line, stdin)) {
    if (strncmp(line, "start", 5) == 0) mashcache_start(&transfer, &options);
    if (strncmp(line, "poll ", 5) == 0) mashcache_poll(&transfer, (uint32_t)atoll(line + 5));
    if (strncmp(line, "receive ", 8) == 0) receive(&transfer, line + 8);
    if (strncmp(line, "resume", 6) == 0) {
      mashcache_progress saved = transfer.progress;
      memset(&transfer, 0xff, sizeof transfer);
      mashcache_resume(&transfer, &options, &saved);
    }
    printf("state %d\n", (int)transfer.state);
    fflush(stdout);
  }
  return 0;
}
