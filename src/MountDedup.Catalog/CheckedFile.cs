using System.IO.Hashing;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Catalog;

/// <summary>
/// A file of LiteDB's pages, each checked as it is read. <paramref name="sums"/> has a hash for each page, follows the writes, and is
/// the caller's to keep. For one thread at a time.
/// </summary>
internal sealed class CheckedFile(string path, List<ulong> sums) : Stream
{
    public const int PageBytes = 8192;

    private static readonly ulong SumOfZeros = XxHash3.HashToUInt64(new byte[PageBytes]);

    private readonly SafeFileHandle _file = File.OpenHandle(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.ReadWrite);
    private readonly byte[] _page = new byte[PageBytes];

    public bool HasMetDamage { get; private set; }

    public override bool CanRead => true;

    public override bool CanSeek => true;

    public override bool CanWrite => true;

    public override long Length => (long)sums.Count * PageBytes;

    public override long Position { get; set; }

    public override int Read(byte[] buffer, int offset, int count)
    {
        int done = 0;
        while (done < count && Position < Length)
        {
            (long index, long within) = Math.DivRem(Position, PageBytes);
            if (RandomAccess.Read(_file, _page, index * PageBytes) < PageBytes || XxHash3.HashToUInt64(_page) != sums[(int)index])
            {
                HasMetDamage = true;
                throw new InvalidDataException("A page of the catalog does not match its hash.");
            }

            int part = Math.Min(count - done, PageBytes - (int)within);
            _page.AsSpan((int)within, part).CopyTo(buffer.AsSpan(offset + done));
            done += part;
            Position += part;
        }

        return done;
    }

    public override void Write(byte[] buffer, int offset, int count)
    {
        if (Position % PageBytes != 0 || count % PageBytes != 0) { throw new NotSupportedException("Only whole pages are written."); }

        if (Position + count > Length) { SetLength(Position + count); }

        RandomAccess.Write(_file, buffer.AsSpan(offset, count), Position);
        for (int done = 0; done < count; done += PageBytes, Position += PageBytes)
        {
            sums[(int)(Position / PageBytes)] = XxHash3.HashToUInt64(buffer.AsSpan(offset + done, PageBytes));
        }
    }

    public override void SetLength(long value)
    {
        RandomAccess.SetLength(_file, value);
        int count = (int)(value / PageBytes);
        while (sums.Count < count) { sums.Add(SumOfZeros); }

        CollectionsMarshal.SetCount(sums, count);
    }

    public override long Seek(long offset, SeekOrigin origin) => Position = offset + origin switch
    {
        SeekOrigin.Current => Position,
        SeekOrigin.End => Length,
        _ => 0,
    };

    /// <summary>What a power cut loses fails its check.</summary>
    public override void Flush()
    {
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing) { _file.Dispose(); }

        base.Dispose(disposing);
    }
}
