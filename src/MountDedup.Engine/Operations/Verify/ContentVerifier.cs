using System.IO.Hashing;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>
/// Tests files against their checks. It remembers each stretch by its extents, so what versions share is read once. For one thread.
/// </summary>
internal sealed class ContentVerifier(FileReaders readers, PageStore pages, long memoryBytes, Work? work = null)
{
    private const int StretchBytes = 16 * ContentCheck.PieceBytes, MemoBytes = 128;

    private readonly LruCache<UInt128, ulong> _known = new(memoryBytes);
    private readonly byte[] _buffer = new byte[StretchBytes];

    public bool IsSound(FileContent content)
    {
        FileReader reader = readers.Open();
        ulong check = 0;
        long dataBytes = 0;
        try
        {
            for (long start = 0; content.ExtentsAfter(start, pages).FirstOrDefault() is { Length: > 0 } next; start += StretchBytes)
            {
                start = Math.Max(start, next.Offset - (next.Offset % StretchBytes));
                long from = start, to = start + StretchBytes;
                FileExtent[] extents = [.. content.ExtentsBetween(from, to, pages)];
                UInt128 key = XxHash128.HashToUInt128(MemoryMarshal.AsBytes(extents.AsSpan()));
                if (extents[^1].EndOffset > content.Size) { return false; }
                if (!_known.TryGet(key, out ulong sum))
                {
                    int count = reader.Read(content, from, _buffer);
                    sum = ContentCheck.Of(_buffer.AsSpan(0, count), from);
                    _known.Put(key, sum, MemoBytes);
                    work?.Advance(extents.Sum(extent => extent.Length));
                    work?.Pause();
                }
                check += sum;
                dataBytes += extents.Sum(extent => extent.Length);
            }
        }
        catch (DamagedDataException)
        {
            return false;
        }
        finally
        {
            reader.Close();
        }
        return check == content.Check && dataBytes == content.DataBytes;
    }
}
