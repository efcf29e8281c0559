namespace MountDedup.Engine.Trees;

internal static class Names
{
    public const int MaxBytes = 255;

    public static bool IsValid(ReadOnlySpan<byte> name) =>
        name.Length is > 0 and <= MaxBytes && !name.ContainsAny((byte)'/', (byte)0) && !name.SequenceEqual("."u8) &&
            !name.SequenceEqual(".."u8);

    /// <summary>The names, each followed by a slash.</summary>
    public static byte[] FolderPath(IEnumerable<byte[]> names) => [.. names.SelectMany(name => name.Append((byte)'/'))];

    public static void Check(ReadOnlySpan<byte> name)
    {
        if (!IsValid(name)) { throw new FileOperationException(name.Length > MaxBytes ? FileError.NameTooLong : FileError.Invalid); }
    }
}
