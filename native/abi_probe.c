/* Prints the sizes, offsets and constants of libfuse, libc and the kernel that the C# bindings rely on, one "name value" to a line. */
#define _GNU_SOURCE
#define FUSE_USE_VERSION 31

#include <errno.h>
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <limits.h>
#include <linux/fuse.h>
#include <poll.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#define VALUE(name) printf(#name " %lld\n", (long long)(name))
#define SIZE(type) printf(#type " %zu\n", sizeof(struct type))
#define AT(type, field) printf(#type "." #field " %zu\n", offsetof(struct type, field))
#define OP(field) AT(fuse_lowlevel_ops, field)

/* A bit field has no offset, so this sets it and prints the word that follows `flags`. */
#define BIT(field)                                                   \
    do {                                                             \
        struct fuse_file_info info = {.field = 1};                   \
        unsigned word;                                               \
        memcpy(&word, (char *)&info + sizeof(int), sizeof(word));    \
        printf(#field " %u\n", word);                                \
    } while (0)

/* The callbacks and calls as they are bound. These fail to compile where a release gives one other arguments. */
#define IS(thing, type) _Static_assert(__builtin_types_compatible_p(__typeof__(thing), type), #thing)
#define CALLBACK(name, ...) IS(*((struct fuse_lowlevel_ops *)0)->name, void(__VA_ARGS__))
#define REQUEST(name, ...) CALLBACK(name, fuse_req_t, __VA_ARGS__)

typedef struct fuse_file_info *file;
typedef struct fuse_session *session;
typedef const struct fuse_entry_param *entry;
typedef const char *text;
typedef uint64_t id;

CALLBACK(init, void *, struct fuse_conn_info *);
REQUEST(lookup, id, text); REQUEST(forget, id, uint64_t); REQUEST(forget_multi, size_t, struct fuse_forget_data *);
REQUEST(mknod, id, text, uint32_t, uint64_t); REQUEST(mkdir, id, text, uint32_t); REQUEST(symlink, text, id, text); REQUEST(readlink, id);
REQUEST(link, id, id, text); REQUEST(unlink, id, text); REQUEST(rmdir, id, text); REQUEST(rename, id, text, id, text, unsigned);
REQUEST(opendir, id, file); REQUEST(readdirplus, id, size_t, int64_t, file); REQUEST(releasedir, id, file);
REQUEST(getattr, id, file); REQUEST(setattr, id, struct stat *, int, file); REQUEST(statfs, id);
REQUEST(getxattr, id, text, size_t); REQUEST(listxattr, id, size_t); REQUEST(setxattr, id, text, text, size_t, int);
REQUEST(removexattr, id, text); REQUEST(open, id, file); REQUEST(create, id, text, uint32_t, file);
REQUEST(read, id, size_t, int64_t, file); REQUEST(write, id, text, size_t, int64_t, file);
REQUEST(fallocate, id, int, int64_t, int64_t, file); REQUEST(copy_file_range, id, int64_t, file, id, int64_t, file, size_t, int);
REQUEST(lseek, id, int64_t, int, file); REQUEST(flush, id, file); REQUEST(release, id, file);
REQUEST(fsync, id, int, file); REQUEST(fsyncdir, id, int, file);

IS(fuse_session_mount, int(session, text)); IS(fuse_session_fd, int(session));
IS(fuse_session_receive_buf, int(session, struct fuse_buf *)); IS(fuse_session_process_buf, void(session, const struct fuse_buf *));
IS(fuse_opt_add_arg, int(struct fuse_args *, text)); IS(fuse_opt_free_args, void(struct fuse_args *));
IS(fuse_req_ctx, const struct fuse_ctx *(fuse_req_t)); IS(fuse_reply_err, int(fuse_req_t, int)); IS(fuse_reply_none, void(fuse_req_t));
IS(fuse_reply_entry, int(fuse_req_t, entry)); IS(fuse_reply_create, int(fuse_req_t, entry, const struct fuse_file_info *));
IS(fuse_reply_attr, int(fuse_req_t, const struct stat *, double)); IS(fuse_reply_open, int(fuse_req_t, const struct fuse_file_info *));
IS(fuse_reply_write, int(fuse_req_t, size_t)); IS(fuse_reply_buf, int(fuse_req_t, text, size_t));
IS(fuse_reply_statfs, int(fuse_req_t, const struct statvfs *)); IS(fuse_reply_xattr, int(fuse_req_t, size_t));
IS(fuse_reply_lseek, int(fuse_req_t, int64_t)); IS(fuse_add_direntry_plus, size_t(fuse_req_t, char *, size_t, text, entry, int64_t));
IS(fuse_lowlevel_notify_store, int(session, id, int64_t, struct fuse_bufvec *, enum fuse_buf_copy_flags));
IS(fuse_lowlevel_notify_inval_inode, int(session, id, int64_t, int64_t));
IS(fuse_lowlevel_notify_inval_entry, int(session, id, text, size_t));

static void fuse_layouts(void)
{
    SIZE(fuse_args); AT(fuse_args, argc); AT(fuse_args, argv); AT(fuse_args, allocated);
    AT(fuse_file_info, flags); AT(fuse_file_info, fh); BIT(direct_io); BIT(keep_cache); BIT(noflush);
    SIZE(fuse_buf); AT(fuse_buf, size); AT(fuse_buf, mem);
    SIZE(fuse_bufvec); AT(fuse_bufvec, count); AT(fuse_bufvec, idx); AT(fuse_bufvec, off); AT(fuse_bufvec, buf);
    AT(fuse_conn_info, proto_major); AT(fuse_conn_info, proto_minor); AT(fuse_conn_info, max_write); AT(fuse_conn_info, max_read);
    AT(fuse_conn_info, max_readahead); AT(fuse_conn_info, capable); AT(fuse_conn_info, want); AT(fuse_conn_info, max_background);
    AT(fuse_conn_info, congestion_threshold); AT(fuse_conn_info, time_gran);
    AT(fuse_ctx, uid); AT(fuse_ctx, gid); AT(fuse_ctx, pid); AT(fuse_ctx, umask);
    SIZE(fuse_forget_data); AT(fuse_forget_data, ino); AT(fuse_forget_data, nlookup);
    SIZE(fuse_entry_param); AT(fuse_entry_param, ino); AT(fuse_entry_param, generation); AT(fuse_entry_param, attr);
    AT(fuse_entry_param, attr_timeout); AT(fuse_entry_param, entry_timeout);
    SIZE(fuse_custom_io); AT(fuse_custom_io, writev); AT(fuse_custom_io, read);

    OP(init); OP(destroy); OP(lookup); OP(forget); OP(getattr); OP(setattr); OP(readlink); OP(mknod); OP(mkdir); OP(unlink); OP(rmdir);
    OP(symlink); OP(rename); OP(link); OP(open); OP(read); OP(write); OP(flush); OP(release); OP(fsync); OP(opendir); OP(readdir);
    OP(releasedir); OP(fsyncdir); OP(statfs); OP(setxattr); OP(getxattr); OP(listxattr); OP(removexattr); OP(access); OP(create);
    OP(getlk); OP(setlk); OP(bmap); OP(ioctl); OP(poll); OP(write_buf); OP(retrieve_reply); OP(forget_multi); OP(flock); OP(fallocate);
    OP(readdirplus); OP(copy_file_range); OP(lseek);

    VALUE(FUSE_CAP_DONT_MASK); VALUE(FUSE_CAP_SPLICE_READ); VALUE(FUSE_CAP_POSIX_ACL); VALUE(FUSE_CAP_CACHE_SYMLINKS);
    VALUE(FUSE_SET_ATTR_MODE); VALUE(FUSE_SET_ATTR_UID); VALUE(FUSE_SET_ATTR_GID); VALUE(FUSE_SET_ATTR_SIZE);
    VALUE(FUSE_SET_ATTR_ATIME); VALUE(FUSE_SET_ATTR_MTIME); VALUE(FUSE_SET_ATTR_ATIME_NOW); VALUE(FUSE_SET_ATTR_MTIME_NOW);

    SIZE(fuse_in_header); AT(fuse_in_header, len); AT(fuse_in_header, opcode); AT(fuse_in_header, pid);
    AT(fuse_init_in, flags); AT(fuse_init_out, flags);
    SIZE(pollfd); AT(pollfd, fd); AT(pollfd, events); AT(pollfd, revents); VALUE(POLLIN);
    VALUE(FUSE_READ); VALUE(FUSE_INIT); VALUE(FUSE_HANDLE_KILLPRIV_V2);
}

static void libc_layouts(void)
{
    SIZE(stat); AT(stat, st_ino); AT(stat, st_nlink); AT(stat, st_mode); AT(stat, st_uid); AT(stat, st_gid); AT(stat, st_rdev);
    AT(stat, st_size); AT(stat, st_blksize); AT(stat, st_blocks); AT(stat, st_atim); AT(stat, st_mtim); AT(stat, st_ctim);
    SIZE(statx); AT(statx, stx_mask); AT(statx, stx_nlink); AT(statx, stx_uid); AT(statx, stx_gid); AT(statx, stx_mode); AT(statx, stx_ino);
    AT(statx, stx_attributes); AT(statx, stx_attributes_mask);
    AT(statx, stx_size); AT(statx, stx_blocks); AT(statx, stx_atime.tv_sec); AT(statx, stx_atime.tv_nsec); AT(statx, stx_btime.tv_sec);
    AT(statx, stx_btime.tv_nsec); AT(statx, stx_ctime.tv_sec); AT(statx, stx_ctime.tv_nsec); AT(statx, stx_mtime.tv_sec);
    AT(statx, stx_mtime.tv_nsec); AT(statx, stx_rdev_major); AT(statx, stx_rdev_minor); AT(statx, stx_dev_major); AT(statx, stx_dev_minor);
    SIZE(statvfs); AT(statvfs, f_bsize); AT(statvfs, f_frsize); AT(statvfs, f_blocks); AT(statvfs, f_bfree); AT(statvfs, f_bavail);
    AT(statvfs, f_files); AT(statvfs, f_ffree); AT(statvfs, f_favail); AT(statvfs, f_fsid); AT(statvfs, f_flag); AT(statvfs, f_namemax);
    SIZE(timespec); AT(timespec, tv_sec); AT(timespec, tv_nsec);
    SIZE(iovec); AT(iovec, iov_base); AT(iovec, iov_len);
}

static void libc_constants(void)
{
    VALUE(EPERM); VALUE(ENOENT); VALUE(EINTR); VALUE(EIO); VALUE(ENXIO); VALUE(EAGAIN); VALUE(EACCES); VALUE(EBUSY); VALUE(EEXIST);
    VALUE(EXDEV); VALUE(ENOTDIR); VALUE(EISDIR); VALUE(EINVAL); VALUE(EFBIG); VALUE(ENOSPC); VALUE(EROFS); VALUE(EPIPE); VALUE(ERANGE);
    VALUE(ENAMETOOLONG); VALUE(ENOSYS); VALUE(ENOTEMPTY); VALUE(ENODATA); VALUE(EOPNOTSUPP); VALUE(ECONNABORTED); VALUE(ENOTCONN);
    VALUE(ESTALE); VALUE(EDQUOT);
    VALUE(O_RDONLY); VALUE(O_WRONLY); VALUE(O_RDWR); VALUE(O_ACCMODE); VALUE(O_CREAT); VALUE(O_EXCL); VALUE(O_TRUNC); VALUE(O_APPEND);
    VALUE(O_NONBLOCK); VALUE(O_CLOEXEC); VALUE(O_DIRECTORY); VALUE(O_NOFOLLOW);
    VALUE(AT_FDCWD); VALUE(AT_SYMLINK_NOFOLLOW); VALUE(RENAME_NOREPLACE); VALUE(RENAME_EXCHANGE); VALUE(STATX_BASIC_STATS);
    VALUE(LOCK_SH); VALUE(LOCK_EX); VALUE(LOCK_NB); VALUE(LOCK_UN);
    VALUE(XATTR_CREATE); VALUE(XATTR_REPLACE); VALUE(SEEK_DATA); VALUE(MNT_DETACH);
    VALUE(FALLOC_FL_KEEP_SIZE); VALUE(FALLOC_FL_PUNCH_HOLE); VALUE(FALLOC_FL_ZERO_RANGE);
    VALUE(STATX_BTIME); VALUE(SEEK_HOLE); VALUE(AT_NO_AUTOMOUNT); VALUE(AT_EMPTY_PATH); VALUE(O_NOATIME);
    VALUE(STATX_ATTR_IMMUTABLE); VALUE(STATX_ATTR_APPEND); VALUE(STATX_ATTR_NODUMP); VALUE(STATX_ATTR_MOUNT_ROOT);
    VALUE(ENOLCK); VALUE(AT_STATX_FORCE_SYNC); VALUE(EBADF); VALUE(F_GETFD); VALUE(X_OK); VALUE(SOL_SOCKET); VALUE(SO_PEERCRED); VALUE(PATH_MAX); VALUE(W_OK);
}

int main(void)
{
    fuse_layouts();
    libc_layouts();
    libc_constants();
    return 0;
}
