/* Preloaded, it makes every flush hang while the working directory holds a file `hang`, and so
 * every use of a path with "remote" in it. Each flush's file and size are noted in `flushes`.
 * A thread that gets SIGUSR1 stays busy for as long, as in a long fit. */
#undef _FILE_OFFSET_BITS
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static void hang(void)
{
    while (access("hang", F_OK) == 0)
        usleep(10000);
}

static void stay_busy(int number)
{
    (void)number;
    while (access("hang", F_OK) == 0)
        continue;
}

__attribute__((constructor)) static void take_signal(void)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stay_busy}, NULL);
}

static int flush(long call, int fd)
{
    hang();
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    struct stat status;
    int log = (int)syscall(SYS_openat, AT_FDCWD, "flushes", O_WRONLY | O_APPEND);
    if (log >= 0 && readlink(link, path, sizeof path - 1) > 0 && fstat(fd, &status) == 0)
        dprintf(log, "%lld %s\n", (long long)status.st_size, path);
    if (log >= 0)
        close(log);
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

int open64(const char *file, int oflag, ...)
{
    va_list arguments;
    va_start(arguments, oflag);
    int mode = oflag & O_CREAT ? va_arg(arguments, int) : 0;
    va_end(arguments);
    if (strstr(file, "remote"))
        hang();
    return (int)syscall(SYS_openat, AT_FDCWD, file, oflag, mode);
}
