using MountDedup.Storage;

namespace MountDedup.Engine.Basics;

/// <summary>A request cannot be met. The message is fit to show to a user, and says what to do.</summary>
internal class StoreException(string message, Exception? cause = null) : IOException(message, cause)
{
    public Remedy Remedy { get; init; }
}

/// <summary>Stored bytes are missing, or are not what was written. The message is logged, so it names no stored file.</summary>
internal sealed class DamagedDataException(string message, Exception? cause = null) : StoreException(message, cause)
{
    /// <summary>The system refused the read, so the bytes themselves may well be intact.</summary>
    public bool MayPass =>
        InnerException is ObjectStoreException { Fault: not (StorageFault.NotFound or StorageFault.TooShort) }
            or DamagedDataException { MayPass: true };

    public static DamagedDataException LinkToNothing() => new("A hard link leads to no file.");

    public static DamagedDataException WrongKindOfPage() => new("a tree page is not of the kind expected");
}

/// <summary>A newer head has taken away what was being read. Nothing is lost: see <see cref="Moves"/>.</summary>
internal sealed class BytesMovedException(Exception cause) : StoreException("A writer has rearranged the store meanwhile. Try again.", cause);

/// <summary>A later release wrote something that this one would misread.</summary>
internal sealed class NewerFormatException(string what)
    : StoreException($"The store uses {what}, which needs a newer MountDedup. Upgrade to open it.");
