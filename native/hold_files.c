// For tests under Wine: keeps a first file to itself and a second open for writing, until its standard input ends.
#include <stdio.h>
#include <windows.h>

int main(int count, char **paths)
{
    if (count != 3 || CreateFileA(paths[1], GENERIC_WRITE, 0, NULL, OPEN_EXISTING, 0, NULL) == INVALID_HANDLE_VALUE ||
        CreateFileA(paths[2], GENERIC_WRITE | DELETE, FILE_SHARE_READ, NULL, OPEN_EXISTING, 0, NULL) == INVALID_HANDLE_VALUE)
        return 1;
    puts("held");
    fflush(stdout);
    while (getchar() != EOF) {}
    return 0;
}
