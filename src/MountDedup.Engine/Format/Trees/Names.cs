using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

internal static class Names
{
    public const int MaxBytes = 255;

    public static bool IsValid(ReadOnlySpan<byte> name) =>
        name.Length is > 0 and <= MaxBytes && !name.ContainsAny((byte)'/', (byte)0) && !name.SequenceEqual("."u8) &&
            !name.SequenceEqual(".."u8);

    /// <summary>The names, each followed by a slash.</summary>
    public static byte[] FolderPath(IEnumerable<byte[]> names) => [.. names.SelectMany(name => name.Append((byte)'/'))];

    /// <summary>The names in a path.</summary>
    public static List<byte[]> Split(ReadOnlySpan<byte> path)
    {
        List<byte[]> names = [];
        foreach (Range name in path.Split((byte)'/'))
        {
            if (!path[name].IsEmpty) { names.Add(path[name].ToArray()); }
        }
        return names;
    }

    /// <summary>Whether a path is a folder's, or leads below it. Neither ends in a slash, and the top's is empty.</summary>
    public static bool IsWithin(ReadOnlySpan<byte> path, ReadOnlySpan<byte> folder) =>
        folder.IsEmpty || (path.StartsWith(folder) && (path.Length == folder.Length || path[folder.Length] == '/'));

    public static void Check(ReadOnlySpan<byte> name)
    {
        if (!IsValid(name)) { throw new FileOperationException(name.Length > MaxBytes ? FileError.NameTooLong : FileError.Invalid); }
    }
}
