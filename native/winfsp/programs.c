// The orders in which Windows' programs write a file.
#include <stdlib.h>
#include <wchar.h>
#include "stand_in.h"

#define TRY(step) do { status result = (step); if (result != OK) return result; } while (0)

enum { BLOCK_BYTES = 1 << 20, PAGE_BYTES = 4096, WRITERS = 4 };

// 1980, which robocopy gives a file until it is whole.
static const uint64_t UNFINISHED_TIME = 119600064000000000;

struct source {
    // Zeros follow, up to a whole block.
    uint8_t *bytes;
    uint64_t size, created, modified;
    uint32_t attributes;
};

struct block {
    struct file *file;
    const struct source *source;
    uint64_t offset;
};

static status load(const wchar_t *path, struct source *source)
{
    BY_HANDLE_FILE_INFORMATION info;
    DWORD done;
    HANDLE file = CreateFileW(path, GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING, 0, NULL);
    if (!GetFileInformationByHandle(file, &info)) return BAD_PARAMETER;
    *source = (struct source){ .bytes = calloc(info.nFileSizeLow + BLOCK_BYTES, 1), .size = info.nFileSizeLow, .attributes = info.dwFileAttributes };
    memcpy(&source->created, &info.ftCreationTime, sizeof source->created);
    memcpy(&source->modified, &info.ftLastWriteTime, sizeof source->modified);
    BOOL was_read = ReadFile(file, source->bytes, info.nFileSizeLow, &done, NULL) && done == info.nFileSizeLow;
    CloseHandle(file);
    return was_read ? OK : BAD_PARAMETER;
}

static status with_source(const wchar_t *source_path, const wchar_t *path, status (*program)(const struct source *, const wchar_t *))
{
    struct source source = { 0 };
    status result = load(source_path, &source);
    if (result == OK) result = program(&source, path);
    free(source.bytes);
    return result;
}

static status finish(struct file *file, status result)
{
    clean_up(file);
    close_file(file);
    return result;
}

static DWORD WINAPI write_block(void *argument)
{
    const struct block *block = argument;
    if (block->offset >= block->source->size) return OK;
    uint32_t length = (uint32_t)min(BLOCK_BYTES, block->source->size - block->offset);
    return write_file(block->file, block->source->bytes + block->offset, block->offset, length, WRITE_AT_OFFSET);
}

// Several writes are on their way at once, each on a thread of its own, and later ones start first.
static status write_side_by_side(struct file *file, const struct source *source)
{
    status result = OK;
    for (uint64_t start = 0; start < source->size && result == OK; start += WRITERS * BLOCK_BYTES) {
        struct block blocks[WRITERS];
        HANDLE threads[WRITERS];
        for (int i = 0; i < WRITERS; i++) {
            blocks[i] = (struct block){ file, source, start + (uint64_t)(WRITERS - 1 - i) * BLOCK_BYTES };
            threads[i] = CreateThread(NULL, 0, write_block, &blocks[i], 0, NULL);
        }
        WaitForMultipleObjects(WRITERS, threads, TRUE, INFINITE);
        for (int i = 0; i < WRITERS; i++) {
            DWORD code;
            if (GetExitCodeThread(threads[i], &code) && code != OK) result = code;
            CloseHandle(threads[i]);
        }
    }
    return result;
}

// Blocks 1, 0, 3, 2 and so on.
static status write_in_swapped_pairs(struct file *file, const struct source *source)
{
    for (uint64_t number = 0; (number & ~1ull) * BLOCK_BYTES < source->size; number++)
        TRY(write_block(&(struct block){ file, source, (number ^ 1) * BLOCK_BYTES }));
    return OK;
}

static status fill_as_explorer(struct file *file, const struct source *source)
{
    TRY(set_size(file, source->size, FALSE));
    // The time may come before the last write.
    TRY(set_basic(file, KEEP_ATTRIBUTES, 0, source->modified));
    TRY(write_side_by_side(file, source));
    return set_basic(file, source->attributes, 0, 0);
}

static status explorer(const struct source *source, const wchar_t *path)
{
    struct volume_info volume;
    struct file file;
    if (open_file(&file, L"\\desktop.ini", OPEN_EXISTING_FILE, 0, 0) != NAME_NOT_FOUND) return BROKEN_RULE;
    TRY(get_volume(&volume));
    if (volume.available < source->size) return BROKEN_RULE;
    TRY(open_file(&file, path, OVERWRITE_OR_CREATE_FILE, 0, source->attributes));
    return finish(&file, fill_as_explorer(&file, source));
}

static status fill_as_robocopy(struct file *file, const struct source *source)
{
    TRY(set_basic(file, KEEP_ATTRIBUTES, 0, UNFINISHED_TIME));
    TRY(set_size(file, source->size, TRUE));
    TRY(set_size(file, source->size, FALSE));
    return write_in_swapped_pairs(file, source);
}

static status robocopy(const struct source *source, const wchar_t *path)
{
    struct file file;
    TRY(open_file(&file, path, OVERWRITE_OR_CREATE_FILE, 0, 0));
    TRY(finish(&file, fill_as_robocopy(&file, source)));
    TRY(open_file(&file, path, OPEN_EXISTING_FILE, 0, 0));
    status result = copy_security(&file);
    return finish(&file, result != OK ? result : set_basic(&file, source->attributes, source->created, source->modified));
}

static status move_aside_and_delete(struct file *old, struct file *fresh, const wchar_t *path, const wchar_t *aside)
{
    TRY(rename_file(old, aside, FALSE));
    TRY(rename_file(fresh, path, FALSE));
    return doom(old);
}

// As office programs: a lock file that goes at its close, and the new content under another name, which takes the old one's place
// while it is still open.
static status editor(const struct source *source, const wchar_t *path)
{
    wchar_t names[3][MAX_PATH_LENGTH];
    struct file lock, fresh, old;
    swprintf(names[0], MAX_PATH_LENGTH, L"%ls.lock#", path);
    swprintf(names[1], MAX_PATH_LENGTH, L"%ls.tmp", path);
    swprintf(names[2], MAX_PATH_LENGTH, L"%ls.old", path);
    TRY(open_file(&lock, names[0], CREATE_NEW_FILE, DELETE_AT_CLOSE, FILE_ATTRIBUTE_HIDDEN));
    TRY(open_file(&fresh, names[1], CREATE_NEW_FILE, 0, 0));
    for (uint64_t at = 0; at < source->size; at += PAGE_BYTES)
        TRY(write_file(&fresh, source->bytes + at, 0, (uint32_t)min(PAGE_BYTES, source->size - at), WRITE_AT_END));
    TRY(flush_file(&fresh));
    TRY(open_file(&old, path, OPEN_EXISTING_FILE, 0, 0));
    return finish(&lock, finish(&fresh, finish(&old, move_aside_and_delete(&old, &fresh, path, names[2]))));
}

// The program maps the file and closes it. The pages follow, whole and from the back, and the close never comes.
static status mapping(const struct source *source, const wchar_t *path)
{
    enum { RUN_BYTES = 16 * PAGE_BYTES };
    struct file file;
    TRY(open_file(&file, path, OVERWRITE_OR_CREATE_FILE, 0, 0));
    TRY(set_size(&file, source->size, FALSE));
    TRY(set_basic(&file, KEEP_ATTRIBUTES, 0, source->modified));
    TRY(clean_up(&file));
    for (uint64_t run = source->size / RUN_BYTES + 2; run-- > 0;)
        TRY(write_file(&file, source->bytes + run * RUN_BYTES, run * RUN_BYTES, RUN_BYTES, WRITE_PAGES));
    return OK;
}

status copy_as_explorer(const wchar_t *source, const wchar_t *path) { return with_source(source, path, explorer); }

status copy_as_robocopy(const wchar_t *source, const wchar_t *path) { return with_source(source, path, robocopy); }

status save_as_editor(const wchar_t *source, const wchar_t *path) { return with_source(source, path, editor); }

status write_through_mapping(const wchar_t *source, const wchar_t *path) { return with_source(source, path, mapping); }
