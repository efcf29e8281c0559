namespace MountDedup.Storage.Folders;

internal static class PrivateFile
{
    /// <summary>Writes a file, new or not, for its owner alone. False if its filesystem cannot keep it so.</summary>
    public static bool Write(string path, ReadOnlySpan<byte> content)
    {
        using var file = new FileStream(path, FileMode.OpenOrCreate, FileAccess.Write, FileShare.None, bufferSize: 0);
        bool isPrivate = true;
        if (file.CanSeek)
        {
            // A server knows this user by another account, so on a share the permissions are left to it.
            isPrivate = !path.StartsWith(@"\\", StringComparison.Ordinal) &&
                StoreAccess.Close(new FileInfo(path)) is Privacy.WasPrivate or Privacy.Closed;
            file.SetLength(0);
        }
        file.Write(content);
        return isPrivate;
    }
}
