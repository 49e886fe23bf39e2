/* Preloaded, this makes every I2C transfer time out after 1 s, Linux's default, for as long as /run/stuck-bus exists. */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/i2c-dev.h>
#include <sys/syscall.h>
#include <unistd.h>

int ioctl(int file, unsigned long request, void *argument)
{
	int is_transfer = request == I2C_RDWR || request == I2C_SMBUS;

	if (is_transfer && access("/run/stuck-bus", F_OK) == 0) {
		sleep(1);
		errno = ETIMEDOUT;
		return -1;
	}
	return syscall(SYS_ioctl, file, request, argument);
}
