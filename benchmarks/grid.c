/* The limit for any player: a thread a bus sleeps to absolute deadlines, and makes the writes of a rig in rigs.py.
 * Usage: grid small|large FRAMES */
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>

enum { FRAME_NS = 10000000, SECOND_NS = 1000000000, HV881 = 0x06, FIRST_MUX = 0x70, MUXES = 2, PORTS = 8, BUSES = 4 };
static int is_large, frames;
static struct timespec start;

static void send(int bus, int address, unsigned char *data, int size) {
  struct i2c_msg message = {address, 0, size, data};
  struct i2c_rdwr_ioctl_data batch = {&message, 1};
  if (ioctl(bus, I2C_RDWR, &batch) < 0) exit(1);
}

static void send_behind_muxes(int bus, unsigned char *data) {
  for (int mux = 0; mux < MUXES; mux++) {
    send(bus, FIRST_MUX + (mux + 1) % MUXES, &(unsigned char){0}, 1);
    for (int port = 0; port < PORTS; port++) {
      send(bus, FIRST_MUX + mux, &(unsigned char){1 << port}, 1);
      send(bus, HV881, data, 8);
    }
  }
}

static void *play(void *number) {
  char path[32];
  sprintf(path, "/dev/i2c-%ld", (long)number);
  int bus = open(path, O_RDWR);
  /* Where it is allowed, as elscene's threads do. */
  pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){11 - (long)number});
  struct timespec due = start;
  for (int frame = 0; frame < frames; frame++) {
    unsigned char data[8] = {frame & 0xFF, frame >> 8 & 0xFF};
    due.tv_sec += (due.tv_nsec + FRAME_NS) / SECOND_NS;
    due.tv_nsec = (due.tv_nsec + FRAME_NS) % SECOND_NS;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    if (is_large) send_behind_muxes(bus, data);
    else send(bus, HV881, data, sizeof data);
  }
  return NULL;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  is_large = !strcmp(argv[1], "large");
  frames = atoi(argv[2]);
  /* The stand-in opens its log with the first bus, which two threads must not race for. */
  open("/dev/i2c-1", O_RDWR);
  clock_gettime(CLOCK_MONOTONIC, &start);
  pthread_t threads[BUSES];
  int count = is_large ? BUSES : 1;
  for (long bus = 0; bus < count; bus++) pthread_create(&threads[bus], NULL, play, (void *)(bus + 1));
  for (int bus = 0; bus < count; bus++) pthread_join(threads[bus], NULL);
  return 0;
}
