using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.SlimStore;

/// <summary>Reads a file of any size through one buffer.</summary>
internal sealed class FileWindow
{
    private const int ReadBytes = 1 << 20;

    private byte[] _buffer = [];
    private SourceFile? _file;
    private long _start, _end;

    /// <summary>Fewer bytes only at the file's end. They are valid until the next call.</summary>
    public ReadOnlySpan<byte> Read(SourceFile file, long offset, int length)
    {
        length = (int)Math.Min(length, file.Length - offset);
        if (file != _file || offset < _start || offset + length > _end)
        {
            int count = (int)Math.Min(Math.Max(length, ReadBytes), file.Length - offset);
            if (count > _buffer.Length) { _buffer = new byte[count]; }
            file.Read(offset, _buffer.AsSpan(0, count));
            (_file, _start, _end) = (file, offset, offset + count);
        }
        return _buffer.AsSpan((int)(offset - _start), length);
    }
}
