/* The limit for any player: sleeps to absolute deadlines, and makes the writes of timing.scene. Usage: grid FRAMES */
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>

enum { FRAME_NS = 10000000, SECOND_NS = 1000000000, HV881 = 0x06 };

int main(int argc, char **argv) {
  int bus = open("/dev/i2c-1", O_RDWR);
  if (argc != 2 || bus < 0) return 2;
  struct timespec due;
  clock_gettime(CLOCK_MONOTONIC, &due);
  for (int frame = 0, frames = atoi(argv[1]); frame < frames; frame++) {
    unsigned char data[8] = {frame & 0xFF, frame >> 8 & 0xFF};
    struct i2c_msg message = {HV881, 0, sizeof data, data};
    struct i2c_rdwr_ioctl_data batch = {&message, 1};
    due.tv_sec += (due.tv_nsec + FRAME_NS) / SECOND_NS;
    due.tv_nsec = (due.tv_nsec + FRAME_NS) % SECOND_NS;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    if (ioctl(bus, I2C_RDWR, &batch) < 0) return 1;
  }
  return 0;
}
