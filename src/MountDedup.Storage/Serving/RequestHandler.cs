using System.Buffers;
using System.Text;

namespace MountDedup.Storage.Serving;

/// <summary>Takes the fields from each request that has no content, and puts the result in its answer. For any number of threads.</summary>
internal sealed class RequestHandler(ServedStore store, ServedWriter writer)
{
    public void Perform(Frame request, Answer answer)
    {
        BinaryReader asked = request.Fields;
        BinaryWriter told = answer.Fields;
        switch (request.Kind)
        {
            case FrameKind.Size: told.Write(store.SizeOf(asked.ReadOptionalTime(), asked.ReadString())); break;
            case FrameKind.Read: Read(asked.ReadOptionalTime(), asked.ReadString(), asked.ReadInt64(), asked.ReadInt64(), answer); break;
            case FrameKind.List: List(asked.ReadOptionalTime(), asked.ReadString(), answer); break;
            case FrameKind.ListSizes: ListSizes(asked.ReadOptionalTime(), asked.ReadString(), answer); break;
            case FrameKind.IsVacant: told.Write(store.IsVacant(asked.ReadOptionalTime())); break;
            case FrameKind.Space: TellSpace(told); break;
            case FrameKind.Writer: told.Write(store.CurrentWriter() ?? ""); break;
            case FrameKind.Generations: ListGenerations(asked.ReadString(), answer); break;
            case FrameKind.Holding: TellHolding(told); break;
            case FrameKind.Prepare: writer.Prepare(); break;
            case FrameKind.Lock: Lock(asked.ReadString(), told); break;
            case FrameKind.Unlock: writer.Unlock(); break;
            case FrameKind.Delete: Delete(request, told); break;
            default: throw Protocol.Refusal($"It does not know request {(int)request.Kind}. Upgrade MountDedup there.");
        }
    }

    /// <summary>What a writer would otherwise ask for next.</summary>
    public void TellOfChange(bool isOfLog, BinaryWriter told)
    {
        told.WriteSpace(writer.GetSpace());
        List<string>? names = isOfLog ? TryListLog() : null;
        told.Write(names?.Count ?? -1);
        names?.ForEach(told.Write);
    }

    private void Read(DateTimeOffset? moment, string name, long offsetBytes, long maxBytes, Answer answer)
    {
        if (offsetBytes < 0 || maxBytes < 0) { throw Protocol.Refusal("A range is negative."); }
        long leftBytes = Math.Min(maxBytes, store.SizeOf(moment, name) - offsetBytes);
        byte[] buffer = ArrayPool<byte>.Shared.Rent(Protocol.PartBytes);
        try
        {
            while (leftBytes > 0)
            {
                Span<byte> part = buffer.AsSpan(0, (int)Math.Min(leftBytes, Protocol.PartBytes));
                store.Read(moment, name, offsetBytes, part);
                if (!answer.Send(FrameKind.Part, part)) { return; }
                offsetBytes += part.Length;
                leftBytes -= part.Length;
            }
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    private void List(DateTimeOffset? moment, string folder, Answer answer)
    {
        foreach (string name in store.List(moment, folder))
        {
            answer.Fields.Write(name);
            answer.EndItem();
        }
    }

    private void ListSizes(DateTimeOffset? moment, string folder, Answer answer)
    {
        foreach (string name in store.List(moment, folder))
        {
            long sizeBytes;
            try { sizeBytes = store.SizeOf(moment, name); }
            catch (ObjectStoreException) { continue; } // Whoever needs that one asks for it, and hears why.
            answer.Fields.Write(name);
            answer.Fields.Write(sizeBytes);
            answer.EndItem();
        }
    }

    private void ListGenerations(string folder, Answer answer) => store.ListGenerations(folder, generation =>
    {
        answer.Fields.Write(generation.Name);
        answer.Fields.Write(generation.SizeBytes);
        answer.Fields.WriteTime(generation.Created);
        answer.Fields.WriteTime(generation.Deleted);
        answer.Fields.WriteTime(generation.Expires);
        answer.EndItem();
    });

    private void TellSpace(BinaryWriter told)
    {
        writer.ExpireIfWriter();
        told.WriteSpace(writer.GetSpace());
    }

    private void TellHolding(BinaryWriter told)
    {
        Holding holding = store.GetHolding();
        told.Write(holding.Bytes);
        told.WriteTime(holding.Until);
        told.WriteTime(holding.Since);
    }

    private void Lock(string holder, BinaryWriter told)
    {
        writer.Lock(holder);
        TellOfChange(isOfLog: true, told);
    }

    private void Delete(Frame request, BinaryWriter told)
    {
        bool isOfLog = false;
        while (!request.Rest.IsEmpty)
        {
            string name = request.Fields.ReadString();
            writer.Delete(name);
            isOfLog |= Protocol.IsOfLog(name);
        }
        TellOfChange(isOfLog, told);
    }

    private List<string>? TryListLog()
    {
        try
        {
            List<string> names = [.. Protocol.LogFolders.SelectMany(folder => store.List(moment: null, folder))];
            return names.Sum(name => (long)Encoding.UTF8.GetByteCount(name) + sizeof(int)) <= Protocol.PartBytes ? names : null;
        }
        catch (IOException)
        {
            // The change is made all the same. The client lists for itself, and hears why that fails.
            return null;
        }
    }
}
