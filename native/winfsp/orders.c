// Takes a test's orders on a loopback port, which it writes to the file that STAND_IN_PORT_FILE names. Each connection has a thread.
// An order is a line of UTF-16 with tabs between its words. The answer is a status and then any results. Numbers and bytes are in hex.
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>
#include "stand_in.h"

enum { MAX_BYTES = 1 << 20, LINE_LENGTH = 2 * MAX_BYTES + 4096, MAX_WORDS = 5 };

struct session {
    wchar_t order[LINE_LENGTH], results[LINE_LENGTH];
    uint8_t bytes[MAX_BYTES];
    size_t used;
};

static void say(struct session *session, const wchar_t *text, size_t length)
{
    if (session->used + length + 2 > LINE_LENGTH) abort();
    session->results[session->used++] = L'\t';
    wmemcpy(session->results + session->used, text, length);
    session->used += length;
}

static void say_number(struct session *session, uint64_t number)
{
    wchar_t text[17];
    say(session, text, swprintf(text, 17, L"%llx", number));
}

static void say_info(struct session *session, const struct file_info *info)
{
    say_number(session, info->attributes);
    say_number(session, info->size);
    say_number(session, info->created);
    say_number(session, info->modified);
}

static void say_entry(const struct entry *entry, void *session)
{
    say(session, entry->name, (entry->size - sizeof *entry) / sizeof(wchar_t));
    say_info(session, &entry->file);
}

static status open_and_say(struct session *session, const wchar_t *path, const uint64_t *numbers)
{
    struct file *file = malloc(sizeof *file);
    status result = open_file(file, path, (enum disposition)numbers[0], (uint32_t)numbers[1], (uint32_t)numbers[2]);
    say_number(session, (uintptr_t)file);
    say(session, file->path, wcslen(file->path));
    return result;
}

static status read_and_say(struct session *session, struct file *file, uint64_t offset, uint64_t length)
{
    uint32_t done = 0;
    status result = read_file(file, session->bytes, offset, (uint32_t)min(length, MAX_BYTES), &done);
    say(session, L"", 0);
    for (uint32_t i = 0; result == OK && i < 2 * done; i++)
        session->results[session->used++] = L"0123456789abcdef"[session->bytes[i / 2] >> (i % 2 ? 0 : 4) & 15];
    return result;
}

static status write_hex(struct session *session, struct file *file, uint64_t offset, enum write_kind kind, const wchar_t *hex)
{
    uint32_t length = 0;
    for (; hex[0] && length < MAX_BYTES; hex += 2) session->bytes[length++] = (uint8_t)wcstoul((wchar_t[]){ hex[0], hex[1], 0 }, NULL, 16);
    return write_file(file, session->bytes, offset, length, kind);
}

static BOOL CALLBACK end_session(HWND window, LPARAM found)
{
    DWORD process;
    GetWindowThreadProcessId(window, &process);
    if (process != GetCurrentProcessId()) return TRUE;
    *(BOOL *)found = TRUE;
    if (SendMessageW(window, WM_QUERYENDSESSION, 0, ENDSESSION_LOGOFF)) SendMessageW(window, WM_ENDSESSION, TRUE, ENDSESSION_LOGOFF);
    return TRUE;
}

// Windows ends a process as soon as its windows have answered.
static status log_off(void)
{
    BOOL found = FALSE;
    EnumWindows(end_session, (LPARAM)&found);
    if (found) TerminateProcess(GetCurrentProcess(), 0);
    return NAME_NOT_FOUND;
}

static status carry_out(struct session *session, wchar_t **words)
{
    uint64_t n[MAX_WORDS];
    for (int i = 0; i < MAX_WORDS; i++) n[i] = wcslen(words[i]) <= 16 ? _wcstoui64(words[i], NULL, 16) : 0;
    struct file *file = (struct file *)(uintptr_t)n[1];
    struct volume_info volume;
    uint32_t rights = 0;
    status result;
#define IS(verb) (wcscmp(words[0], L##verb) == 0)
    if (IS("open")) return open_and_say(session, words[1], n + 2);
    if (IS("read")) return read_and_say(session, file, n[2], n[3]);
    if (IS("write")) return write_hex(session, file, n[2], (enum write_kind)n[3], words[4]);
    if (IS("size")) return set_size(file, n[2], n[3] != 0);
    if (IS("basic")) return set_basic(file, (uint32_t)n[2], n[3], n[4]);
    if (IS("security")) return copy_security(file);
    if (IS("rights")) return result = get_rights(file, &rights), say_number(session, rights), result;
    if (IS("flush")) return flush_file(file);
    if (IS("delete")) return doom(file);
    if (IS("rename")) return rename_file(file, words[2], n[3] != 0);
    if (IS("list")) return list_folder(file, (uint32_t)n[2], say_entry, session);
    if (IS("find")) return find_entry(file, words[2], say_entry, session);
    if (IS("cleanup")) return clean_up(file);
    if (IS("close")) return result = close_file(file), free(file), result;
    if (IS("info")) return result = refresh(file), say_info(session, &file->info), result;
    if (IS("volume")) return result = get_volume(&volume), say_number(session, volume.total), say_number(session, volume.available), result;
    if (IS("explorer")) return copy_as_explorer(words[1], words[2]);
    if (IS("robocopy")) return copy_as_robocopy(words[1], words[2]);
    if (IS("editor")) return save_as_editor(words[1], words[2]);
    if (IS("mapping")) return write_through_mapping(words[1], words[2]);
    if (IS("log-off")) return log_off();
    if (IS("drop")) return mounted.calls->stopped(&mounted, FALSE), OK;
    return BAD_PARAMETER;
}

// A test waits for each answer, so a line's end is the end of what has been sent.
static BOOL receive(SOCKET peer, wchar_t *line)
{
    for (int size = 0, count; (count = recv(peer, (char *)line + size, LINE_LENGTH * sizeof *line - size, 0)) > 0;) {
        size += count;
        if (size % sizeof *line == 0 && line[size / sizeof *line - 1] == L'\n') {
            line[size / sizeof *line - 1] = 0;
            return TRUE;
        }
    }
    return FALSE;
}

static DWORD WINAPI serve(void *argument)
{
    SOCKET peer = (SOCKET)argument;
    struct session *session = malloc(sizeof *session);
    while (receive(peer, session->order)) {
        wchar_t *words[MAX_WORDS], *rest = session->order, text[9];
        for (int i = 0; i < MAX_WORDS; i++) {
            words[i] = rest;
            rest += wcscspn(rest, L"\t");
            if (*rest) *rest++ = 0;
        }
        session->used = 8;
        swprintf(text, 9, L"%08x", carry_out(session, words));
        wmemcpy(session->results, text, 8);
        session->results[session->used++] = L'\n';
        send(peer, (const char *)session->results, (int)(session->used * sizeof(wchar_t)), 0);
    }
    free(session);
    return closesocket(peer);
}

static DWORD WINAPI listen_for_tests(void *listener)
{
    for (SOCKET peer; (peer = accept((SOCKET)listener, NULL, NULL)) != INVALID_SOCKET;)
        CloseHandle(CreateThread(NULL, 0, serve, (void *)peer, 0, NULL));
    return 0;
}

status start_taking_orders(void)
{
    struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
    int size = sizeof address;
    const wchar_t *path = _wgetenv(L"STAND_IN_PORT_FILE");
    if (!path || WSAStartup(MAKEWORD(2, 2), &(WSADATA){ 0 }) != 0) return BAD_PARAMETER;
    SOCKET listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 8) || getsockname(listener, (struct sockaddr *)&address, &size))
        return DENIED;
    FILE *file = _wfopen(path, L"w");
    if (!file) return DENIED;
    fprintf(file, "%d", ntohs(address.sin_port));
    fclose(file);
    CloseHandle(CreateThread(NULL, 0, listen_for_tests, (void *)listener, 0, NULL));
    return OK;
}
