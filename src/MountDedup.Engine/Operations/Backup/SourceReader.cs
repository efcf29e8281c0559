using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>Reads a source's files into the target, one at a time, and counts the bytes. A dry run only counts.</summary>
internal sealed class SourceReader(IBackupTarget? target, WalkOptions options, Work work)
{
    private const int BufferBytes = 1 << 20;

    private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(BufferBytes);

    public Int128 BytesRead { get; private set; }

    /// <summary>Sets the content of a file, or of a special file that is read as one. False if it changed while it was read.</summary>
    public bool Read(SourceEntry entry)
    {
        SourceStatus status = entry.Status;
        bool isSpecial = options.ReadsAsFile(status.Node.Type);
        using SafeFileHandle? file = options.DryRun && isSpecial ? null : entry.Folder.OpenFile(entry.NameInFolder, isSpecial);
        if (options.DryRun)
        {
            entry.Content = FileContent.Empty with { Size = status.Size };
            Count(status.Size);
            return true;
        }
        entry.Content = Read(file!, isSpecial ? null : SourceFolder.DataRuns(file!, status), status.Size, entry.Old?.Content);
        return isSpecial || SourceFolder.StatusOf(file!, entry.Name).HasContentOf(status);
    }

    public FileContent ReadToEnd(SafeFileHandle stream, FileContent? earlier) => Read(stream, runs: null, size: 0, earlier);

    public void Count(long bytes)
    {
        BytesRead += bytes;
        work.Advance(bytes);
    }

    /// <summary>Reads some runs of a file that has at least a size, or with none, a stream to its end.</summary>
    private FileContent Read(SafeFileHandle file, IEnumerable<(long Start, long End)>? runs, long size, FileContent? earlier)
    {
        if (earlier is { Size: > 0 }) { target!.Expect(earlier); }
        long position = 0;
        try
        {
            foreach ((long start, long end) in runs ?? [(0, long.MaxValue)])
            {
                for (position = start; position < end;)
                {
                    work.Pause();
                    Span<byte> room = _buffer.AsSpan(0, (int)Math.Min(BufferBytes, end - position));
                    int count = SourceFolder.Read(file, room, runs is null ? null : position);
                    if (count == 0) { return target!.EndFile(position); }
                    target!.Write(position, room[..count]);
                    position += count;
                    Count(count);
                }
            }
        }
        catch (IOException error) when (SourceScout.IsSourceFault(error))
        {
            target!.EndFile(position);
            throw;
        }
        return target!.EndFile(Math.Max(position, size));
    }
}
