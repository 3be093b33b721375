/* Makes transfers block and the disk fill up. It is preloaded in front of fake_i2c.c.
 *
 * MISHAPS names a folder. While it holds a file called
 *   hang-78     a transfer to that address does not return;
 *   timeout-78  one blocks for a second, and then fails;
 *   full        no regular file takes any more bytes, except the wire's log.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static __thread int is_on_the_wire;

static int is_set(const char *format, int address) {
  char name[32], path[512];
  snprintf(name, sizeof name, format, address);
  snprintf(path, sizeof path, "%s/%s", getenv("MISHAPS"), name);
  return access(path, F_OK) == 0;
}

int ioctl(int fd, unsigned long request, ...) {
  int (*next)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
  va_list args;
  va_start(args, request);
  struct i2c_rdwr_ioctl_data *batch = va_arg(args, void *);
  va_end(args);
  if (request == I2C_RDWR) {
    while (is_set("hang-%02x", batch->msgs->addr)) usleep(10000);
    if (is_set("timeout-%02x", batch->msgs->addr)) {
      sleep(1);
      errno = ETIMEDOUT;
      return -1;
    }
  }
  is_on_the_wire = 1;
  int result = next(fd, request, batch);
  is_on_the_wire = 0;
  return result;
}

ssize_t write(int fd, const void *data, size_t size) {
  ssize_t (*next)(int, const void *, size_t) = dlsym(RTLD_NEXT, "write");
  struct stat found;
  if (!is_on_the_wire && fstat(fd, &found) == 0 && S_ISREG(found.st_mode) && is_set("full", 0)) {
    errno = ENOSPC;
    return -1;
  }
  return next(fd, data, size);
}
