using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Reading.Files;

/// <summary>
/// Reads stored files for one open handle, from any number of threads. A random read fetches only the blocks that it
/// touches. Once reads run in order, the recipe tells what comes next, and workers fetch it ahead: into the cache, or for a
/// scattered file, into a <see cref="ForwardAssembly"/>.
/// </summary>
internal sealed class FileReader(AddressReader addresses, PageStore pages, FileReaders ahead)
{
    // The kernel's own read-ahead sends neighbouring requests side by side, so they may arrive a little out of order.
    private const int InOrderSlackBytes = 1 << 20;

    // A look at a file's header, as for a thumbnail, is not yet a stream.
    private const int StreamAfterBytes = 256 << 10;
    private const int MaxAheadBytes = 8 << 20;

    private readonly Lock _lock = new();
    private long _runStart, _runEnd, _prefetchedUntil;
    private ForwardAssembly? _assembly;
    private bool _isScattered;

    /// <summary>Returns the count read, which is short only at the end of the file.</summary>
    public int Read(FileContent content, long offset, Span<byte> destination)
    {
        destination = destination[..(int)Math.Clamp(content.Size - offset, 0, destination.Length)];
        if (destination.IsEmpty) { return 0; }
        if (ReadAhead(content, offset, offset + destination.Length)?.TryRead(offset, destination) != true)
        {
            addresses.Fill(content.ExtentsAfter(offset, pages), offset, destination);
        }
        return destination.Length;
    }

    public IEnumerable<FileExtent> ExtentsAfter(FileContent content, long offset) => content.ExtentsAfter(offset, pages);

    /// <summary>Lets another stream have its assembly area at once.</summary>
    public void Close()
    {
        lock (_lock) { _assembly?.Close(); }
    }

    private ForwardAssembly? ReadAhead(FileContent content, long offset, long end)
    {
        lock (_lock)
        {
            if (Math.Abs(offset - _runEnd) > InOrderSlackBytes || _assembly?.IsFor(content) == false)
            {
                _assembly?.Close();
                _assembly = null;
                _runStart = offset;
                _runEnd = end;
                _prefetchedUntil = end;
            }
            _runEnd = Math.Max(_runEnd, end);
            long runBytes = _runEnd - _runStart, aheadBytes = Math.Min(4 * runBytes, MaxAheadBytes);
            if (_assembly is { IsClosed: false }) { return _assembly; }
            long from = Math.Max(_prefetchedUntil, _runEnd), to = Math.Min(_runEnd + aheadBytes, content.Size);
            if (runBytes < StreamAfterBytes || from >= to || from - _runEnd > aheadBytes / 2) { return null; }
            if ((content.HasManyExtents || _isScattered) && offset > _runStart)
            {
                _assembly = ahead.TryAssemble(content, offset);
                if (_assembly is not null) { return _assembly; }
            }
            long reached = ahead.Prefetch(content.ExtentsBetween(from, to, pages));
            _prefetchedUntil = Math.Min(to, reached);
            // Arranging spreads even one extent of an old version over all the later volumes.
            _isScattered = reached != long.MaxValue;
            return null;
        }
    }
}
