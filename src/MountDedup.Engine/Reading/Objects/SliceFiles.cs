using System.Buffers.Binary;
using System.IO.Hashing;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>
/// A bounded folder of bytes as the store has them, each file under a checksum. Whatever goes wrong here is only a miss.
/// For any number of threads and processes.
/// </summary>
internal sealed class SliceFiles(string folder, long maxBytes)
{
    public const int SliceBytes = 256 << 10;
    private const int FileOverheadBytes = 4096, TrimsInAFill = 8;

    private long _creditBytes;

    /// <summary>Fills the destination with whole slices, from number <paramref name="first"/> on.</summary>
    public bool TryRead(ListedObject listed, string name, int first, Span<byte> destination)
    {
        for (int start = 0, number = first; start < destination.Length; start += SliceBytes, number++)
        {
            Span<byte> slice = destination[start..Math.Min(start + SliceBytes, destination.Length)];
            if (!TryReadFile(PathOf(listed, name, number), slice)) { return false; }
        }
        return true;
    }

    /// <summary>Takes whole slices, from number <paramref name="first"/> on.</summary>
    public void Write(ListedObject listed, string name, int first, ReadOnlySpan<byte> bytes)
    {
        try
        {
            DurableFiles.CreatePrivateFolders(folder);
            for (int start = 0, number = first; start < bytes.Length; start += SliceBytes, number++)
            {
                WriteFile(PathOf(listed, name, number), bytes[start..Math.Min(start + SliceBytes, bytes.Length)]);
            }
        }
        catch (Exception error) when (IsMiss(error)) { /* The store has it all. */ }
    }

    public void Delete(ListedObject listed, string name, int number) => IfPossible(() => File.Delete(PathOf(listed, name, number)));

    /// <summary>Deletes the slices of all objects but those that are wanted.</summary>
    public void KeepOnly(Func<ObjectId, bool> isWanted) => IfPossible(() =>
    {
        foreach (string path in Directory.Exists(folder) ? Directory.GetFiles(folder) : [])
        {
            if (!ObjectId.TryParseName(Path.GetFileName(path).Split('-')[0], out ObjectId id) || !isWanted(id)) { File.Delete(path); }
        }
    });

    /// <summary>Whether its disk has this much free.</summary>
    public bool HasRoomFor(long bytes)
    {
        try
        {
            DurableFiles.CreatePrivateFolders(folder);
            return new DriveInfo(folder).AvailableFreeSpace >= bytes;
        }
        catch (Exception error) when (IsMiss(error) || error is ArgumentException)
        {
            return false;
        }
    }

    private static bool IsMiss(Exception error) => error is IOException or UnauthorizedAccessException;

    private static void IfPossible(Action action)
    {
        try { action(); }
        catch (Exception error) when (IsMiss(error)) { /* The store has it all. */ }
    }

    private static bool TryReadFile(string path, Span<byte> destination)
    {
        if (!File.Exists(path)) { return false; }
        Span<byte> check = stackalloc byte[sizeof(ulong)];
        try
        {
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete, bufferSize: 0);
            file.ReadExactly(check);
            file.ReadExactly(destination);
        }
        catch (Exception error) when (IsMiss(error))
        {
            return false;
        }
        IfPossible(() => File.SetLastWriteTimeUtc(path, DateTime.UtcNow));
        return BinaryPrimitives.ReadUInt64LittleEndian(check) == XxHash3.HashToUInt64(destination);
    }

    private void WriteFile(string path, ReadOnlySpan<byte> bytes)
    {
        if (Interlocked.Add(ref _creditBytes, -bytes.Length - FileOverheadBytes) < 0) { Trim(); }
        Span<byte> check = stackalloc byte[sizeof(ulong)];
        BinaryPrimitives.WriteUInt64LittleEndian(check, XxHash3.HashToUInt64(bytes));
        using var file = new FileStream(path, FileMode.Create, FileAccess.Write, FileShare.Read | FileShare.Delete, bufferSize: 0);
        file.Write(check);
        file.Write(bytes);
    }

    private string PathOf(ListedObject listed, string name, int number) =>
        Path.Join(folder, $"{Path.GetFileName(name)}-{listed.SizeBytes}-{number}");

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
