using System.Diagnostics;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Tests.Drivers;

/// <summary>Through this system's kernel: FUSE on Linux, and the real WinFsp on Windows.</summary>
public sealed class RealDriverTests() : DriveBehaviour(new SystemUser())
{
    private sealed class SystemUser : IDriveUser
    {
        private const int ReadOnlyOnLinux = 30, WriteProtectedOnWindows = unchecked((int)0x80070013);

        private readonly Scratch _scratch = new();
        private bool _isMounted;

        // On Windows a file's security descriptor refuses to let it be opened for writing, before the drive is asked.
        public bool SaysReadOnly(Exception? error) => OperatingSystem.IsWindows()
            ? error is UnauthorizedAccessException or { HResult: WriteProtectedOnWindows }
            : error?.HResult == ReadOnlyOnLinux;

        public void Mount(params string[] options)
        {
            Run(["mount", "store", "drive", .. options]);
            _isMounted = true;
        }

        public void Commit() => Run("commit", "drive");

        public void Unmount()
        {
            Run("unmount", "drive");
            _isMounted = false;
        }

        public void Use(string path, FileMode mode, Action<IWrittenFile> action)
        {
            using SafeFileHandle file = File.OpenHandle(At(path), mode, FileAccess.Write, FileShare.ReadWrite | FileShare.Delete);
            action(new WrittenFile(file));
        }

        public byte[] Get(string path) => File.ReadAllBytes(At(path));

        public void MakeFolder(string path) => Directory.CreateDirectory(At(path));

        public string[] List(string path) =>
            [.. Directory.GetFileSystemEntries(At(path)).Select(entry => Path.GetFileName(entry)).Order(StringComparer.Ordinal)];

        public void Delete(string path)
        {
            if (Directory.Exists(At(path))) { Directory.Delete(At(path)); }
            else { File.Delete(At(path)); }
        }

        public void Rename(string from, string to)
        {
            if (Directory.Exists(At(from))) { Directory.Move(At(from), At(to)); }
            else { File.Move(At(from), At(to), overwrite: true); }
        }

        public DateTime GetModified(string path) => File.GetLastWriteTimeUtc(At(path));

        public void SetModified(string path, DateTime time) => File.SetLastWriteTimeUtc(At(path), time);

        public void Dispose()
        {
            using (_scratch)
            {
                if (_isMounted) { Unmount(); }
            }
        }

        private string At(string path) => _scratch[$"drive/{path}"];

        private void Run(params string[] arguments)
        {
            var start = new ProcessStartInfo(Path.Join(Scratch.Repository, "artifacts", "bin", "mountdedup"), arguments)
            {
                WorkingDirectory = _scratch.Folder,
                RedirectStandardOutput = true,
                RedirectStandardError = true,
                Environment = { ["XDG_STATE_HOME"] = _scratch[".state"], ["XDG_CACHE_HOME"] = _scratch[".cache"] },
            };
            start.Environment.Remove("MOUNTDEDUP_PASSWORD");
            using Process process = Process.Start(start)!;
            Assert.True(process.WaitForExit(TimeSpan.FromMinutes(1)), $"'{arguments[0]}' did not end.");
            if (process.ExitCode != 0) { throw new InvalidOperationException(process.StandardError.ReadToEnd()); }
        }
    }

    private sealed class WrittenFile(SafeFileHandle file) : IWrittenFile
    {
        public void Write(long offset, byte[] bytes) => RandomAccess.Write(file, bytes, offset);

        public void Resize(long size) => RandomAccess.SetLength(file, size);
    }
}
