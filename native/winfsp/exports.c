// The functions that a filesystem calls.
#include "stand_in.h"

#define EXPORT __declspec(dllexport)

struct mounted mounted;

static BOOL is_letter(const wchar_t *point) { return wcslen(point) == 2 && point[1] == L':'; }

EXPORT status FspVersion(uint32_t *version)
{
    *version = 2u << 16;
    return OK;
}

EXPORT status FspFileSystemPreflight(const wchar_t *device, const wchar_t *point)
{
    if (wcscmp(device, L"WinFsp.Disk") != 0) return BAD_PARAMETER;
    if (!point) return OK;
    BOOL is_taken = is_letter(point) ? GetLogicalDrives() >> (towupper(point[0]) - L'A') & 1 : GetFileAttributesW(point) != KEEP_ATTRIBUTES;
    return is_taken ? NAME_COLLISION : OK;
}

EXPORT status FspFileSystemCreate(const wchar_t *device, const struct volume_params *volume, const struct calls *calls, void **handle)
{
    if (FspFileSystemPreflight(device, NULL) != OK || volume->size != sizeof *volume || !volume->sector_bytes) return BAD_PARAMETER;
    if (!calls->create || !calls->open || !calls->overwrite || !(volume->flags & ONE_CONTEXT_FOR_EACH_OPEN)) return BROKEN_RULE;
    // Like the real one, it keeps the pointer and not the table.
    mounted.calls = calls;
    mounted.volume = *volume;
    *handle = &mounted;
    return OK;
}

EXPORT status FspFileSystemSetMountPoint(struct mounted *handle, const wchar_t *point)
{
    if (FspFileSystemPreflight(L"WinFsp.Disk", point) != OK) return NAME_COLLISION;
    if (!is_letter(point) && !CreateDirectoryW(point, NULL)) return BAD_PARAMETER;
    lstrcpynW(handle->point, point, MAX_PATH_LENGTH);
    return OK;
}

EXPORT void FspFileSystemSetOperationGuardF(struct mounted *handle, guard *enter, guard *leave)
{
    handle->enter_guard = enter;
    handle->leave_guard = leave;
}

EXPORT status FspFileSystemStartDispatcher(struct mounted *handle, uint32_t threads)
{
    (void)threads;
    // It has no guard of its own.
    if (!handle->enter_guard || !handle->leave_guard) return BROKEN_RULE;
    handle->is_running = TRUE;
    return start_taking_orders();
}

// Files that are open stay so: their cleanups and closes never come.
EXPORT void FspFileSystemStopDispatcher(struct mounted *handle)
{
    AcquireSRWLockExclusive(&handle->running);
    handle->is_running = FALSE;
    ReleaseSRWLockExclusive(&handle->running);
    if (handle->calls->stopped) handle->calls->stopped(handle, TRUE);
}

EXPORT void FspFileSystemDelete(struct mounted *handle)
{
    if (handle->point[0] && !is_letter(handle->point)) RemoveDirectoryW(handle->point);
    handle->calls = NULL;
}
