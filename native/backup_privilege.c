// For tests under Wine: says whether SeBackupPrivilege is switched on in the token that it has inherited.
#include <stdio.h>
#include <windows.h>

int main(void)
{
    HANDLE token;
    BOOL is_on;
    PRIVILEGE_SET wanted = { .PrivilegeCount = 1, .Control = PRIVILEGE_SET_ALL_NECESSARY };
    if (!OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &token) ||
        !LookupPrivilegeValueA(NULL, "SeBackupPrivilege", &wanted.Privilege[0].Luid) || !PrivilegeCheck(token, &wanted, &is_on))
        return 1;
    fputs(is_on ? "on" : "off", stdout);
    return 0;
}
