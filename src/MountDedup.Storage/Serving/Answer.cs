using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>The answer to one request, which goes out in parts as it grows. For one thread.</summary>
internal sealed class Answer(FrameWriter writer, Pulse pulse, uint id) : IDisposable
{
    // A message may repeat a name, which is as long as the client likes.
    private const int MaxMessageLength = 4000;

    public BinaryWriter Fields { get; } = new(new MemoryStream());

    private MemoryStream Body => (MemoryStream)Fields.BaseStream;

    /// <summary>Runs a step of the work, and says whether it succeeded. If not, the client has been told why.</summary>
    public bool Try(Action step)
    {
        try
        {
            step();
            return true;
        }
        catch (Exception error) when (error is ObjectStoreException or FormatException || FileErrors.IsOne(error))
        {
            Body.SetLength(0);
            Fields.WriteFault(FaultOf(error));
            Fields.Write(Shortened(error.Message));
            if (error is ObjectStoreException { Fault: StorageFault.Locked } locked) { Fields.Write(Shortened(locked.Holder)); }
            Send(FrameKind.Failed);
            return false;
        }
    }

    /// <summary>Call after each item of a list. No item lies across two frames.</summary>
    public void EndItem()
    {
        if (Body.Length >= Protocol.PartBytes) { Send(FrameKind.Part); }
    }

    /// <summary>False if the client has gone.</summary>
    public bool Send(FrameKind kind, ReadOnlySpan<byte> content = default)
    {
        bool isSent = writer.TrySend(id, kind, Body.GetBuffer().AsSpan(0, (int)Body.Length), content);
        Body.SetLength(0);
        // Beats are not read while many requests wait, but a client that takes long answers is there.
        if (isSent && kind == FrameKind.Part) { pulse.NoteLife(); }
        return isSent;
    }

    public void Dispose() => Fields.Dispose();

    private static string Shortened(string text) => text[..Math.Min(text.Length, MaxMessageLength)];

    // Only the store's own failures may tell a client that an object is missing or bad.
    private static StorageFault FaultOf(Exception error) => error switch
    {
        ObjectStoreException refusal => refusal.Fault,
        _ when DurableFiles.Classify(error) == StorageFault.Full => StorageFault.Full,
        _ => StorageFault.Unavailable,
    };
}
