/* Preloaded, it makes every flush hang while the working directory holds a file `hang`. */
#include <sys/syscall.h>
#include <unistd.h>

static int flush(long call, int fd)
{
    while (access("hang", F_OK) == 0)
        usleep(10000);
    return (int)syscall(call, fd);
}

int fsync(int fd)
{
    return flush(SYS_fsync, fd);
}

int fdatasync(int fildes)
{
    return flush(SYS_fdatasync, fildes);
}
