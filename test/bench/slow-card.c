// Preloaded into an agent: each read of a file under a `cache` folder takes 20 ms longer.
#define _GNU_SOURCE
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static void linger(int descriptor) {
  char link[32], path[512] = {0};
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  if (readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/cache/")) usleep(20000);
}

ssize_t pread64(int descriptor, void *into, size_t count, off64_t position) {
  linger(descriptor);
  return syscall(SYS_pread64, descriptor, into, count, position);
}

ssize_t pread(int descriptor, void *into, size_t count, off_t position) {
  return pread64(descriptor, into, count, position);
}
