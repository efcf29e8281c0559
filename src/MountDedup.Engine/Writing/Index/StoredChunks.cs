using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using Serilog;

namespace MountDedup.Engine.Writing.Index;

/// <summary>Cuts stored files into chunks again. For one thread.</summary>
internal sealed class StoredChunks(FileReaders readers, PageStore pages, ILogger log, Chunker chunker, Work work)
{
    private readonly byte[] _buffer = new byte[1 << 20];

    /// <summary>Returns the offset to go on from, which is the chunk's end or later.</summary>
    public delegate long Visitor(ReadOnlySpan<byte> chunk, long offset);

    /// <summary>Visits the chunks between two offsets, and passes over holes. It stops at what cannot be read.</summary>
    public void VisitReadable(FileContent content, long from, long to, Visitor visit)
    {
        FileReader reader = readers.Open();
        try
        {
            while (content.ExtentsAfter(from, pages).FirstOrDefault() is { Length: > 0 } next &&
                (from = Math.Max(from, next.Offset)) < to)
            {
                work.Pause();
                long start = from, end = start + reader.Read(content, start, _buffer.AsSpan(0, (int)Math.Min(_buffer.Length, to - start)));
                while (from < end)
                {
                    ReadOnlySpan<byte> rest = _buffer.AsSpan((int)(from - start), (int)(end - from));
                    int length = chunker.Cut(rest, atEnd: end == to, out bool isHole);
                    if (length == 0) { break; }
                    from = isHole ? from + length : visit(rest[..length], from);
                }

                work.Advance(from - start);
                if (end == start) { return; }
            }
        }
        catch (DamagedDataException error)
        {
            log.Warning(error, "Passing over the rest of a file that cannot be read");
        }
        finally
        {
            reader.Close();
        }
    }
}
