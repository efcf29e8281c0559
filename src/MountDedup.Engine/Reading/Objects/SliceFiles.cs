using System.Buffers.Binary;
using System.IO.Hashing;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>
/// A bounded folder of bytes as the store has them, each file under a checksum. Whatever goes wrong here is only a miss.
/// For any number of threads and processes.
/// </summary>
internal sealed class SliceFiles(string folder, long maxBytes)
{
    private const int FileOverheadBytes = 4096, TrimsInAFill = 8;

    private long _creditBytes;

    public bool TryRead(string key, Span<byte> destination)
    {
        byte[] file = [];
        IfPossible(() =>
        {
            if (!File.Exists(PathOf(key))) { return; }
            file = File.ReadAllBytes(PathOf(key));
            File.SetLastWriteTimeUtc(PathOf(key), DateTime.UtcNow);
        });
        return file.Length == sizeof(ulong) + destination.Length &&
            BinaryPrimitives.ReadUInt64LittleEndian(file) == XxHash3.HashToUInt64(file.AsSpan(sizeof(ulong))) &&
            file.AsSpan(sizeof(ulong)).TryCopyTo(destination);
    }

    public void Write(string key, ReadOnlySpan<byte> bytes)
    {
        byte[] file = [.. new byte[sizeof(ulong)], .. bytes];
        BinaryPrimitives.WriteUInt64LittleEndian(file, XxHash3.HashToUInt64(bytes));
        IfPossible(() =>
        {
            DurableFiles.CreatePrivateFolders(folder);
            if (Interlocked.Add(ref _creditBytes, -file.Length - FileOverheadBytes) < 0) { Trim(); }
            File.WriteAllBytes(PathOf(key), file);
        });
    }

    public void Delete(string key) => IfPossible(() => File.Delete(PathOf(key)));

    private static void IfPossible(Action action)
    {
        try { action(); }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException) { /* The store has it all. */ }
    }

    private string PathOf(string key) => Path.Join(folder, key);

    /// <summary>Deletes the least recently used files, until there is room for what is written before the next trim.</summary>
    private void Trim()
    {
        Volatile.Write(ref _creditBytes, maxBytes / TrimsInAFill);
        long keptBytes = maxBytes / TrimsInAFill;
        foreach (FileInfo file in new DirectoryInfo(folder).GetFiles().OrderByDescending(file => file.LastWriteTimeUtc))
        {
            if ((keptBytes += file.Length + FileOverheadBytes) > maxBytes) { file.Delete(); }
        }
    }
}
