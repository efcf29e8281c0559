// The part of WinFsp's binary interface that the stand-in speaks. The offsets are those of the real DLL on x64.
#pragma once

#include <winsock2.h>
#include <windows.h>
#include <stddef.h>
#include <stdint.h>

typedef uint32_t status;

#define OK 0u
#define TOO_SMALL 0x80000005u
#define BAD_PARAMETER 0xC000000Du
#define END_OF_FILE 0xC0000011u
#define DENIED 0xC0000022u
#define NAME_NOT_FOUND 0xC0000034u
#define NAME_COLLISION 0xC0000035u
#define VOLUME_GONE 0xC000026Eu
// The stand-in's own: an answer broke a rule that the real driver relies on.
#define BROKEN_RULE 0xE0000001u

enum disposition { OPEN_EXISTING_FILE = 1, CREATE_NEW_FILE, OPEN_OR_CREATE_FILE, OVERWRITE_OR_CREATE_FILE = 5 };
enum option { AS_FOLDER = 1, DELETE_AT_CLOSE = 0x1000 };
enum cleanup { CLEANUP_DELETE = 1, CLEANUP_ARCHIVE = 0x10, CLEANUP_WRITE_TIME = 0x40, CLEANUP_CHANGE_TIME = 0x80 };

#define KEEP_ATTRIBUTES 0xFFFFFFFFu
#define ONE_CONTEXT_FOR_EACH_OPEN (1u << 16)

struct volume_params {
    uint16_t size, sector_bytes, sectors_in_unit, max_name_length;
    uint64_t created;
    uint32_t serial_number, unused, request_timeout, request_capacity, cache_timeout, flags;
    wchar_t prefix[192], name[16];
    uint8_t rest[48];
};

struct file_info {
    uint32_t attributes, reparse_tag;
    uint64_t allocated, size, created, accessed, modified, changed, index;
    uint32_t links, extended_size;
};

struct open_info {
    struct file_info file;
    wchar_t *name;
    uint16_t name_bytes;
};

struct volume_info {
    uint64_t total, available;
    uint16_t label_bytes;
    wchar_t label[32];
};

struct entry {
    uint16_t size;
    struct file_info file;
    uint8_t spare[24];
    wchar_t name[];
};

struct calls {
    status (*get_volume)(void *, struct volume_info *);
    status (*set_label)(void *, const wchar_t *, struct volume_info *);
    status (*get_security_by_name)(void *, const wchar_t *, uint32_t *, void *, size_t *);
    status (*create)(void *, const wchar_t *, uint32_t, uint32_t, uint32_t, void *, uint64_t, void **, struct open_info *);
    status (*open)(void *, const wchar_t *, uint32_t, uint32_t, void **, struct open_info *);
    status (*overwrite)(void *, void *, uint32_t, uint8_t, uint64_t, struct file_info *);
    void (*cleanup)(void *, void *, const wchar_t *, uint32_t);
    void (*close)(void *, void *);
    status (*read)(void *, void *, void *, uint64_t, uint32_t, uint32_t *);
    status (*write)(void *, void *, const void *, uint64_t, uint32_t, uint8_t, uint8_t, uint32_t *, struct file_info *);
    status (*flush)(void *, void *, struct file_info *);
    status (*get_info)(void *, void *, struct file_info *);
    status (*set_basic)(void *, void *, uint32_t, uint64_t, uint64_t, uint64_t, uint64_t, struct file_info *);
    status (*set_size)(void *, void *, uint64_t, uint8_t, struct file_info *);
    status (*can_delete)(void *, void *, const wchar_t *);
    status (*rename)(void *, void *, const wchar_t *, const wchar_t *, uint8_t);
    status (*get_security)(void *, void *, void *, size_t *);
    status (*set_security)(void *, void *, uint32_t, void *);
    status (*read_folder)(void *, void *, const wchar_t *, const wchar_t *, void *, uint32_t, uint32_t *);
    void *reparse_points_and_streams[5];
    status (*find)(void *, void *, const wchar_t *, struct entry *);
    void *later[7];
    void (*stopped)(void *, uint8_t);
    void *reserved[31];
};

// The start of a request, as a guard sees it.
enum { OPEN_REQUEST = 1 };
struct request {
    uint16_t version, size;
    uint32_t kind;
    uint64_t hint;
    uint32_t options;
};

typedef status guard(void *, struct request *, void *);

_Static_assert(offsetof(struct request, kind) == 4 && offsetof(struct request, options) == 16, "a request");
_Static_assert(sizeof(struct volume_params) == 504 && offsetof(struct volume_params, flags) == 36, "volume parameters");
_Static_assert(offsetof(struct volume_params, name) == 424, "the filesystem's name");
_Static_assert(sizeof(struct file_info) == 72 && offsetof(struct file_info, index) == 56, "file information");
_Static_assert(sizeof(struct open_info) == 88 && offsetof(struct open_info, name_bytes) == 80, "the answer to an open");
_Static_assert(sizeof(struct volume_info) == 88 && offsetof(struct volume_info, label) == 18, "volume information");
_Static_assert(sizeof(struct entry) == 104 && offsetof(struct entry, file) == 8, "a folder's entry");
_Static_assert(sizeof(struct calls) == 512 && offsetof(struct calls, find) == 24 * 8, "the table of calls");
_Static_assert(offsetof(struct calls, stopped) == 32 * 8, "the last call");
