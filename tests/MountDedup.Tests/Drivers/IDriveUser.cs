namespace MountDedup.Tests.Drivers;

/// <summary>
/// Someone at a drive of the released program. Paths start at the drive's root and have slashes. A refusal by the drive is an
/// <see cref="IOException"/>, and a command that fails is an <see cref="InvalidOperationException"/> with its message.
/// </summary>
internal interface IDriveUser : IDisposable
{
    bool SaysReadOnly(Exception? error);

    void Mount(params string[] options);

    void Commit();

    void Unmount();

    /// <summary>Opens a file for writing for the length of an action.</summary>
    void Use(string path, FileMode mode, Action<IWrittenFile> action);

    byte[] Get(string path);

    void Put(string path, byte[] content) => Use(path, FileMode.Create, file => file.Write(0, content));

    void MakeFolder(string path);

    /// <summary>Sorted, and without "." and "..".</summary>
    string[] List(string path);

    void Delete(string path);

    /// <summary>It replaces a file.</summary>
    void Rename(string from, string to);

    DateTime GetModified(string path);

    void SetModified(string path, DateTime time);
}

internal interface IWrittenFile
{
    void Write(long offset, byte[] bytes);

    void Resize(long size);
}
