using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Takes a file's bytes at ascending offsets. What is skipped is a hole.</summary>
internal delegate void TakeBytes(long offset, ReadOnlySpan<byte> bytes);

/// <summary>One name in a snapshot. Its <paramref name="Node"/> has no name, id or content yet.</summary>
internal sealed record ImportedEntry(byte[][] Path, Node Node)
{
    public long Size { get; init; }

    /// <summary>For a regular file. It throws a plain <see cref="IOException"/> if only this file cannot be read.</summary>
    public Action<TakeBytes>? Read { get; init; }

    /// <summary>Its change time is the one that it had on its disk, so that its times and size tell whether it has changed.</summary>
    public bool HasChangeTime { get; init; }

    /// <summary>For where only the time of modification is known.</summary>
    public static Node NodeOf(NodeType type, int mode, uint owner, uint group, Timestamp modified) => new()
    {
        Name = [],
        Id = Node.RootId,
        Type = type,
        Mode = (ushort)(mode & Node.PermissionBits),
        Owner = owner,
        Group = group,
        Modified = modified,
        Accessed = modified,
        Changed = modified,
        Created = modified,
    };

    /// <summary>The names in an archive's path. A leading slash and "." mean nothing there.</summary>
    public static byte[][] Split(ReadOnlySpan<byte> path) => [.. Names.Split(path).Where(name => name is not [(byte)'.'])];

    public static byte[] Join(IEnumerable<byte[]> path) => Names.FolderPath(path) is [.. var joined, _] ? joined : [(byte)'.'];

    /// <summary>The names that both paths start with.</summary>
    public static byte[][] CommonStart(byte[][] a, byte[][] b)
    {
        int length = 0;
        while (length < a.Length && length < b.Length && a[length].AsSpan().SequenceEqual(b[length])) { length++; }
        return a[..length];
    }
}
