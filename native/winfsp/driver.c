// Turns what a program does into calls, as WinFsp's driver and DLL do, and holds the answers to their rules.
#include <stdlib.h>
#include "stand_in.h"

enum { ALL_ACCESS = 0x1F01FF, DESCRIPTOR_BYTES = 1024, JUNK = 0xA5 };

static BOOL enter(void)
{
    AcquireSRWLockShared(&mounted.running);
    return mounted.is_running;
}

static status leave(status result)
{
    ReleaseSRWLockShared(&mounted.running);
    return result;
}

#define CALL(name, ...) leave(enter() ? mounted.calls->name(&mounted, __VA_ARGS__) : VOLUME_GONE)
#define TELL(name, ...) leave(enter() ? (mounted.calls->name(&mounted, __VA_ARGS__), OK) : VOLUME_GONE)

// The real driver does not clear what is to be filled in.
static struct file_info *junk(struct file_info *info) { return memset(info, JUNK, sizeof *info); }

static status checked(status result, const struct file_info *info)
{
    if (result != OK) return result;
    uint32_t unit = mounted.volume.sector_bytes * mounted.volume.sectors_in_unit;
    return info->allocated >= info->size && info->allocated % unit == 0 && !info->reparse_tag && !info->links ? OK : BROKEN_RULE;
}

// It first offers too little room, as the DLL does for a long descriptor.
static status look_up(const wchar_t *path)
{
    uint8_t descriptor[DESCRIPTOR_BYTES];
    uint32_t attributes;
    size_t size = 1;
    status result = CALL(get_security_by_name, path, NULL, descriptor, &size);
    if (result != TOO_SMALL) return result == OK ? BROKEN_RULE : result;
    if (size > sizeof descriptor) return BROKEN_RULE;
    result = CALL(get_security_by_name, path, &attributes, descriptor, &size);
    return result != OK || IsValidSecurityDescriptor(descriptor) ? result : BROKEN_RULE;
}

static status look_up_parent(const wchar_t *path)
{
    wchar_t parent[MAX_PATH_LENGTH];
    lstrcpynW(parent, path, MAX_PATH_LENGTH);
    wchar_t *slash = wcsrchr(parent, L'\\');
    slash[slash == parent] = 0;
    return CALL(get_security_by_name, parent, NULL, NULL, NULL);
}

status open_file(struct file *file, const wchar_t *path, enum disposition disposition, uint32_t options, uint32_t attributes)
{
    *file = (struct file){ .is_doomed = (options & DELETE_AT_CLOSE) != 0 };
    struct open_info opened = { .name = file->path, .name_bytes = sizeof file->path - sizeof(wchar_t) };
    if (wcspbrk(path, L"\"*:<>?|")) return BAD_PARAMETER;
    options |= disposition << 24;
    struct request request = { .kind = OPEN_REQUEST, .options = options };
    mounted.enter_guard(&mounted, &request, NULL);
    status result = disposition == CREATE_NEW_FILE ? NAME_NOT_FOUND : look_up(path);
    BOOL creates = result == NAME_NOT_FOUND && disposition != OPEN_EXISTING_FILE;
    if (creates && (result = look_up_parent(path)) == OK)
        result = CALL(create, path, options, ALL_ACCESS, attributes, NULL, 0, &file->context, &opened);
    else if (result == OK)
        result = CALL(open, path, options, ALL_ACCESS, &file->context, &opened);
    mounted.leave_guard(&mounted, &request, NULL);
    if (result != OK) return result;

    // Only the case may differ.
    if (CompareStringOrdinal(path, -1, file->path, opened.name_bytes / sizeof(wchar_t), TRUE) != CSTR_EQUAL) return BROKEN_RULE;
    file->info = opened.file;
    if (creates || disposition != OVERWRITE_OR_CREATE_FILE) return checked(OK, &file->info);
    result = checked(CALL(overwrite, file->context, attributes, FALSE, 0, junk(&file->info)), &file->info);
    // No cleanup comes after a failed overwrite.
    if (result != OK) close_file(file);
    return result;
}

status read_file(struct file *file, void *bytes, uint64_t offset, uint32_t length, uint32_t *done)
{
    return CALL(read, file->context, bytes, offset, length, done);
}

status write_file(struct file *file, const void *bytes, uint64_t offset, uint32_t length, enum write_kind kind)
{
    struct file_info info;
    uint32_t done;
    status result = CALL(write, file->context, bytes, offset, length, kind == WRITE_AT_END, kind == WRITE_PAGES, &done, junk(&info));
    if (result != OK) return result;
    if (kind != WRITE_PAGES) file->is_modified = TRUE;
    return kind == WRITE_PAGES || done == length ? checked(OK, &info) : BROKEN_RULE;
}

status set_size(struct file *file, uint64_t size, BOOL is_allocation)
{
    status result = CALL(set_size, file->context, size, (uint8_t)is_allocation, junk(&file->info));
    file->is_modified |= result == OK;
    return checked(result, &file->info);
}

status set_basic(struct file *file, uint32_t attributes, uint64_t created, uint64_t modified)
{
    file->has_set_attributes |= attributes != KEEP_ATTRIBUTES;
    file->has_set_time |= modified != 0;
    return checked(CALL(set_basic, file->context, attributes, created, 0, modified, 0, junk(&file->info)), &file->info);
}

// What the first entry of its access list allows.
status get_rights(struct file *file, uint32_t *rights)
{
    uint8_t descriptor[DESCRIPTOR_BYTES];
    size_t size = sizeof descriptor;
    BOOL unused;
    ACL *list;
    ACCESS_ALLOWED_ACE *first;
    status result = CALL(get_security, file->context, descriptor, &size);
    if (result != OK) return result;
    if (!GetSecurityDescriptorDacl(descriptor, &unused, &list, &unused) || !GetAce(list, 0, (void **)&first)) return BROKEN_RULE;
    *rights = first->Mask;
    return OK;
}

status copy_security(struct file *file)
{
    uint8_t descriptor[DESCRIPTOR_BYTES];
    size_t size = sizeof descriptor;
    status result = CALL(get_security, file->context, descriptor, &size);
    return result != OK ? result : CALL(set_security, file->context, DACL_SECURITY_INFORMATION, descriptor);
}

status refresh(struct file *file) { return checked(CALL(get_info, file->context, junk(&file->info)), &file->info); }

status flush_file(struct file *file)
{
    struct file_info unused;
    return file ? checked(CALL(flush, file->context, junk(&file->info)), &file->info) : CALL(flush, NULL, &unused);
}

status doom(struct file *file)
{
    status result = CALL(can_delete, file->context, file->path);
    file->is_doomed |= result == OK;
    return result;
}

status rename_file(struct file *file, const wchar_t *path, BOOL replace)
{
    status result = CALL(rename, file->context, file->path, path, (uint8_t)replace);
    if (result == OK) lstrcpynW(file->path, path, MAX_PATH_LENGTH);
    return result;
}

// Goes on from the last name of each batch, until the mark that ends a listing.
status list_folder(struct file *folder, uint32_t buffer_bytes, entry_visitor *visit, void *argument)
{
    wchar_t marker[256] = L"";
    uint8_t *buffer = malloc(buffer_bytes);
    status result = OK;
    for (BOOL has_ended = FALSE; result == OK && !has_ended;) {
        uint32_t used, at = 0;
        result = CALL(read_folder, folder->context, NULL, marker[0] ? marker : NULL, buffer, buffer_bytes, &used);
        if (result == OK && (used == 0 || used > buffer_bytes)) result = BROKEN_RULE;
        while (result == OK && at < used) {
            const struct entry *entry = (const struct entry *)(buffer + at);
            if ((has_ended = entry->size == 0)) break;
            size_t name_bytes = entry->size - sizeof *entry;
            if (name_bytes >= sizeof marker || (result = checked(OK, &entry->file)) != OK) {
                result = BROKEN_RULE;
                break;
            }
            memcpy(marker, entry->name, name_bytes);
            marker[name_bytes / sizeof(wchar_t)] = 0;
            visit(entry, argument);
            at += (entry->size + 7u) & ~7u;
        }
    }
    free(buffer);
    return result;
}

status find_entry(struct file *folder, const wchar_t *name, entry_visitor *visit, void *argument)
{
    struct entry *entry = malloc(sizeof *entry + 255 * sizeof(wchar_t));
    status result = checked(CALL(find, folder->context, name, entry), &entry->file);
    if (result == OK) visit(entry, argument);
    free(entry);
    return result;
}

status get_volume(struct volume_info *info) { return CALL(get_volume, info); }

// The flags leave out what the program has set itself.
status clean_up(struct file *file)
{
    uint32_t flags = file->is_doomed ? CLEANUP_DELETE : 0;
    if (file->is_modified)
        flags |= CLEANUP_CHANGE_TIME | (file->has_set_time ? 0 : CLEANUP_WRITE_TIME) | (file->has_set_attributes ? 0 : CLEANUP_ARCHIVE);
    return TELL(cleanup, file->context, file->is_doomed ? file->path : NULL, flags);
}

status close_file(struct file *file) { return TELL(close, file->context); }
