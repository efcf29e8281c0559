// A stand-in for WinFsp's DLL, for tests under Wine. It mounts nothing. Instead it takes orders on a loopback port (orders.c), acts
// them out as programs would (programs.c), and turns each step into the calls that the driver would make (driver.c).
#pragma once

#include "abi.h"

enum { MAX_PATH_LENGTH = 1025 };

// What the driver keeps for one open.
struct file {
    void *context;
    wchar_t path[MAX_PATH_LENGTH];
    struct file_info info;
    BOOL is_modified, is_doomed, has_set_time, has_set_attributes;
};

enum write_kind { WRITE_AT_OFFSET, WRITE_AT_END, WRITE_PAGES };

typedef void entry_visitor(const struct entry *entry, void *argument);

extern struct mounted {
    const struct calls *calls;
    guard *enter_guard, *leave_guard;
    struct volume_params volume;
    wchar_t point[MAX_PATH_LENGTH];
    SRWLOCK running;
    BOOL is_running;
} mounted;

status start_taking_orders(void);

status open_file(struct file *file, const wchar_t *path, enum disposition disposition, uint32_t options, uint32_t attributes);
status read_file(struct file *file, void *bytes, uint64_t offset, uint32_t length, uint32_t *done);
status write_file(struct file *file, const void *bytes, uint64_t offset, uint32_t length, enum write_kind kind);
status set_size(struct file *file, uint64_t size, BOOL is_allocation);
status set_basic(struct file *file, uint32_t attributes, uint64_t created, uint64_t modified);
status get_rights(struct file *file, uint32_t *rights);
status copy_security(struct file *file);
status refresh(struct file *file);
status flush_file(struct file *file);
status doom(struct file *file);
status rename_file(struct file *file, const wchar_t *path, BOOL replace);
status list_folder(struct file *folder, uint32_t buffer_bytes, entry_visitor *visit, void *argument);
status find_entry(struct file *folder, const wchar_t *name, entry_visitor *visit, void *argument);
status get_volume(struct volume_info *info);
status clean_up(struct file *file);
status close_file(struct file *file);

// Each brings a real file's content to a path on the drive.
status copy_as_explorer(const wchar_t *source, const wchar_t *path);
status copy_as_robocopy(const wchar_t *source, const wchar_t *path);
status save_as_editor(const wchar_t *source, const wchar_t *path);
status write_through_mapping(const wchar_t *source, const wchar_t *path);
