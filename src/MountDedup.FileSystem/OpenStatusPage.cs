using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.FileSystem;

/// <summary>
/// A handle on <c>status.html</c>, which has the page as it was at the open. Spaces fill it up to a fixed size, so a listing need not
/// render it, and a size that the system has cached never cuts it short.
/// </summary>
internal sealed class OpenStatusPage : OpenFile
{
    public const int SizeBytes = 32 << 10;

    private readonly byte[] _bytes = new byte[SizeBytes];

    public OpenStatusPage(byte[] page, FileReader reader)
        : base(reader)
    {
        Array.Fill(_bytes, (byte)' ');
        _bytes[^1] = (byte)'\n';
        page.CopyTo(_bytes, 0);
    }

    /// <summary>It has only a size, since no store holds the bytes.</summary>
    public static FileContent Content { get; } = FileContent.Empty with { Size = SizeBytes, DataBytes = SizeBytes };

    public override int Read(long offset, Span<byte> destination)
    {
        ReadOnlySpan<byte> rest = _bytes.AsSpan((int)Math.Min(offset, SizeBytes));
        int count = Math.Min(rest.Length, destination.Length);
        rest[..count].CopyTo(destination);
        return count;
    }

    public override long? Seek(long offset, bool toData)
    {
        if (offset is < 0 or >= SizeBytes) { return null; }

        return toData ? offset : SizeBytes;
    }

    public override FileContent CurrentContent() => Content;
}
