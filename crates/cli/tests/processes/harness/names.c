/* Resolves replicas.test to the numeric addresses in the file $ADDRESSES, and no other name at all. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef int Lookup(const char *, const char *, const struct addrinfo *, struct addrinfo **);

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
    Lookup *real = (Lookup *)dlsym(RTLD_NEXT, "getaddrinfo");
    FILE *addresses = strcmp(name, "replicas.test") == 0 ? fopen(getenv("ADDRESSES"), "r") : NULL;
    struct addrinfo **end = found;
    char address[64];
    *found = NULL;
    while (addresses != NULL && fscanf(addresses, "%63s", address) == 1 && real(address, service, hints, end) == 0) {
        while (*end != NULL) {
            end = &(*end)->ai_next;
        }
    }
    if (addresses != NULL) {
        fclose(addresses);
    }
    return *found != NULL ? 0 : EAI_NONAME;
}
