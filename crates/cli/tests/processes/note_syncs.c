/* Preloaded into a signer: after each sync of $WATCHED_FILE, appends its size to $SYNCED_SIZES. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

int fdatasync(int descriptor) {
    struct stat synced, watched;
    int is_watched = fstat(descriptor, &synced) == 0 && stat(getenv("WATCHED_FILE"), &watched) == 0 &&
                     synced.st_ino == watched.st_ino;
    /* Slow, so that an answer which does not wait for its sync always arrives before it. */
    usleep(is_watched ? 300000 : 0);
    int result = (int)syscall(SYS_fdatasync, descriptor);
    FILE *sizes = is_watched && result == 0 ? fopen(getenv("SYNCED_SIZES"), "a") : NULL;
    if (sizes != NULL) {
        fprintf(sizes, "%lld\n", (long long)synced.st_size);
        fclose(sizes);
    }
    return result;
}
