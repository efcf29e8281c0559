using MountDedup.Storage;

namespace MountDedup.Engine;

/// <summary>A request cannot be met. The message is fit to show to a user, and says what to do.</summary>
internal class StoreException(string message, Exception? cause = null) : IOException(message, cause);

/// <summary>Stored bytes are missing, or are not what was written. The message is logged, so it names no stored file.</summary>
internal sealed class DamagedDataException(string message, Exception? cause = null) : StoreException(message, cause)
{
    /// <summary>The system refused the read, so the bytes themselves may well be intact.</summary>
    public bool MayPass =>
        InnerException is ObjectStoreException { Fault: not (StorageFault.NotFound or StorageFault.TooShort) } or DamagedDataException { MayPass: true };
}

/// <summary>A later release wrote something that this one would misread.</summary>
internal sealed class NewerFormatException(string what)
    : StoreException($"The store uses {what}, which needs a newer MountDedup. Upgrade to open it.");

internal enum FileError
{
    NotFound,
    Exists,
    NotFolder,
    IsFolder,
    NotEmpty,
    NameTooLong,
    Invalid,
    NotPermitted,
    TooLarge,
    NoSpace,
    ReadOnly,
    CrossDevice,
    NoAttribute,
    Stale,
    Busy,
}

/// <summary>An operation on a file breaks a rule of the filesystem. Nothing has changed.</summary>
internal sealed class FileOperationException(FileError error) : Exception(error.ToString())
{
    public FileError Error { get; } = error;
}

internal static class Invariant
{
    /// <summary>Stops the work at hand when the engine's own logic is wrong. Unlike an assertion, it stays in release builds.</summary>
    public static void Holds(bool condition, string claim)
    {
        if (!condition) { throw new InvalidOperationException($"Broken invariant: {claim}."); }
    }
}
