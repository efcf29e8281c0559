using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Cli.Input;

/// <summary>What an operation needs of whoever runs it.</summary>
internal interface IFrontEnd
{
    /// <summary>Whether a password is at hand without asking for one.</summary>
    bool HasPassword { get; }

    /// <summary>What the operation sizes its caches and buffers for.</summary>
    long MemoryBytes { get; }

    Bandwidth Bandwidth => Bandwidth.Unlimited;

    /// <summary>The moment as of which stores are opened. Null for the present.</summary>
    DateTimeOffset? AsOf => null;

    /// <summary>Throws if there is none.</summary>
    byte[] PasswordOf(string store);

    /// <summary>For a new store. Null if it is to be a plain one.</summary>
    byte[]? NewPassword(bool isRequired);

    /// <summary>Takes what is worth knowing and is no failure. Any thread may call it.</summary>
    void Notice(string text);

    /// <summary>Takes what is routine, and may go unsaid.</summary>
    void Remark(string text) => Notice(text);

    /// <summary>Takes a fault in spite of which the operation goes on.</summary>
    void Error(string text);

    /// <summary>
    /// Runs an operation's long part, which it may watch and stop. <paramref name="ifInterrupted"/> says how things stand after a stop.
    /// With none, the work must not outlive a signal.
    /// </summary>
    T Run<T>(string? ifInterrupted, Func<Work, T> body);
}
