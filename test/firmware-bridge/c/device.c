/* A device on the host: the client library over the least of MQTT 3.1.1, on a lossy link.
 * Usage: device PORT TOPIC PATH OUTPUT BLOCK_SIZE LOSS_PERCENT
 * Prints the offset after each block. Exits with the transfer's state, or 0 once it is done. */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "mashcache.h"

enum { CONNECT = 0x10, PUBLISH = 0x30, SUBSCRIBE = 0x82, LINK_FAILED = 99 };

static int broker, loss_percent, dropped;
static const char *topic;
static uint8_t packet[65536];

static int is_lost(void) {
  int lost = rand() % 100 < loss_percent;
  dropped += lost;
  return lost;
}

static size_t put_topic(uint8_t *out, const char *leaf) {
  int length = sprintf((char *)out + 2, "%s/%s", topic, leaf);
  out[0] = 0;
  out[1] = (uint8_t)length;
  return 2 + (size_t)length;
}

static void send_packet(uint8_t type, const uint8_t *body, size_t size) {
  uint8_t whole[1024] = {type, (uint8_t)(size % 128), (uint8_t)(size / 128)};
  size_t head = size < 128 ? 2 : 3;
  if (head == 3) whole[1] |= 128;
  memcpy(whole + head, body, size);
  if (write(broker, whole, head + size) != (ssize_t)(head + size)) exit(LINK_FAILED);
}

static void read_exactly(uint8_t *into, size_t size) {
  if (size > 0 && recv(broker, into, size, MSG_WAITALL) != (ssize_t)size) exit(LINK_FAILED);
}

static uint8_t read_packet(size_t *size) {
  uint8_t type, digit = 128;
  read_exactly(&type, 1);
  *size = 0;
  for (int shift = 0; digit & 128; shift += 7) {
    read_exactly(&digit, 1);
    *size |= (size_t)(digit & 127) << shift;
  }
  if (*size > sizeof packet) exit(LINK_FAILED);
  read_exactly(packet, *size);
  return type;
}

static void connect_to(int port) {
  /* A clean session with no keep-alive, and a client id of the broker's choice. */
  static const uint8_t hello[] = {0, 4, 'M', 'Q', 'T', 'T', 4, 2, 0, 0, 0, 0};
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
  uint8_t subscription[300] = {0, 1};
  size_t size;
  int on = 1;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  broker = socket(AF_INET, SOCK_STREAM, 0);
  setsockopt(broker, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (connect(broker, (struct sockaddr *)&address, sizeof address) != 0) exit(LINK_FAILED);
  send_packet(CONNECT, hello, sizeof hello);
  read_packet(&size);
  send_packet(SUBSCRIBE, subscription, 2 + put_topic(subscription + 2, "block") + 1);
  read_packet(&size);
}

static void publish(void *user, const uint8_t *payload, size_t size) {
  uint8_t body[900];
  size_t head = put_topic(body, "get");
  (void)user;
  memcpy(body + head, payload, size);
  if (!is_lost()) send_packet(PUBLISH, body, head + size);
}

static int store(void *file, uint32_t offset, const uint8_t *data, size_t size, uint32_t total) {
  (void)total;
  printf("%lu\n", (unsigned long)(offset + size));
  fflush(stdout);
  return ftell(file) != (long)offset || fwrite(data, 1, size, file) != size;
}

static uint32_t now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

int main(int count, char **words) {
  if (count != 7) return LINK_FAILED;
  FILE *file = fopen(words[4], "wb");
  mashcache_options options = {words[3], (uint16_t)atoi(words[5]), 150, 600, publish, store, file};
  mashcache_transfer transfer;
  topic = words[2];
  loss_percent = atoi(words[6]);
  connect_to(atoi(words[1]));
  mashcache_start(&transfer, &options);
  while (mashcache_poll(&transfer, now_ms()) == MASHCACHE_RUNNING) {
    struct pollfd waiting = {.fd = broker, .events = POLLIN};
    size_t size;
    if (poll(&waiting, 1, 10) <= 0 || read_packet(&size) != PUBLISH || is_lost()) continue;
    size_t head = 2 + (size_t)packet[1];
    mashcache_receive(&transfer, packet + head, size - head);
  }
  fclose(file);
  fprintf(stderr, "status %u, dropped %d\n", transfer.status, dropped);
  return transfer.state == MASHCACHE_DONE ? 0 : (int)transfer.state;
}
