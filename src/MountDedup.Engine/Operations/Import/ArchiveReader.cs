using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;
using System.Text;
using MountDedup.Engine.Basics;
using static MountDedup.Engine.Operations.Import.Interop.LibArchive;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Fills some of the room, and says how much. Zero at the end.</summary>
internal delegate int ReadBytes(Span<byte> room);

/// <summary>One pass of libarchive over bytes that it gets from here, and never from a disk. For one thread.</summary>
internal sealed unsafe class ArchiveReader : IDisposable
{
    private readonly Archive _archive = archive_read_new();
    private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(256 << 10, pinned: true);
    private readonly ReadBytes _input;
    private GCHandle<ArchiveReader> _self;
    private ExceptionDispatchInfo? _inputFault;
    private byte* _unread;
    private nint _unreadBytes;

    /// <summary><paramref name="prepare"/> says which formats to read.</summary>
    public ArchiveReader(ReadBytes input, Action<Archive> prepare)
    {
        _input = input;
        _self = new(this);
        try
        {
            prepare(_archive);
            Check(archive_read_open(_archive, GCHandle<ArchiveReader>.ToIntPtr(_self), 0, &Feed, 0));
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>What the library had to pass over in the last header. Names that it has left as they are do not count.</summary>
    public string? Warning { get; private set; }

    /// <summary>The bytes that have been read since the last entry's data.</summary>
    public long HeaderBytes => archive_filter_bytes(_archive, 0) - archive_read_header_position(_archive);

    private string Complaint => Encoding.UTF8.GetString(Text(archive_error_string(_archive))) is [_, ..] text ? text : "It is damaged";

    public static void RequireLibrary()
    {
        if (!IsInstalled) { throw new StoreException(IfMissing); }
    }

    /// <summary>The next entry, which lasts until the one after it. Zero at the end.</summary>
    public nint Next()
    {
        int status = archive_read_next_header(_archive, out nint entry);
        Warning = status == ARCHIVE_WARN && !Complaint.Contains("can't be converted", StringComparison.Ordinal) ? Complaint : null;
        return Check(status == ARCHIVE_WARN ? ARCHIVE_OK : status) ? entry : 0;
    }

    public void ReadData(TakeBytes take)
    {
        while (Check(archive_read_data_block(_archive, out byte* bytes, out nint length, out long offset)))
        {
            if (length > 0) { take(offset, new(bytes, checked((int)length))); }
        }
    }

    /// <summary>Reads on in the data of an entry that has no holes.</summary>
    public int Read(Span<byte> room)
    {
        while (_unreadBytes == 0)
        {
            if (!Check(archive_read_data_block(_archive, out _unread, out _unreadBytes, out _))) { return 0; }
        }

        int count = (int)Math.Min(room.Length, _unreadBytes);
        new ReadOnlySpan<byte>(_unread, count).CopyTo(room);
        _unread += count;
        _unreadBytes -= count;
        return count;
    }

    public void SkipData() => Check(archive_read_data_skip(_archive));

    public void Dispose()
    {
        _archive.Dispose();
        _self.Dispose();
    }

    [UnmanagedCallersOnly]
    private static nint Feed(nint archive, nint client, byte** bytes)
    {
        ArchiveReader reader = GCHandle<ArchiveReader>.FromIntPtr(client).Target;
        try
        {
            *bytes = (byte*)Marshal.UnsafeAddrOfPinnedArrayElement(reader._buffer, 0);
            return reader._input(reader._buffer);
        }
        catch (Exception error)
        {
            // It must not reach native frames.
            reader._inputFault = ExceptionDispatchInfo.Capture(error);
            return -1;
        }
    }

    /// <summary>False at an end.</summary>
    private bool Check(int status)
    {
        _inputFault?.Throw();
        return status is ARCHIVE_OK or ARCHIVE_EOF
            ? status == ARCHIVE_OK
            : throw new UnreadableSnapshotException($"It cannot be read as a tar: {Complaint.TrimEnd('.')}.");
    }
}
