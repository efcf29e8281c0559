using System.IO.MemoryMappedFiles;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>The content of a new object as it arrives. One larger than a pack waits in a scratch file. For one thread at a time.</summary>
internal sealed unsafe class Upload : IDisposable
{
    public const int MaxBytesInMemory = 24 << 20;

    private readonly int _sizeBytes;
    private readonly SafeFileHandle? _file;
    private readonly Action? _remove;
    private MemoryMappedViewAccessor? _view;
    private byte* _bytes;
    private int _receivedBytes;

    public Upload(int sizeBytes)
    {
        _sizeBytes = sizeBytes;
        _bytes = (byte*)NativeMemory.Alloc((nuint)sizeBytes);
    }

    /// <summary>The file has its full size at once, so that the quota sees it.</summary>
    public Upload(int sizeBytes, string path, Action remove)
    {
        _sizeBytes = sizeBytes;
        _remove = remove;
        _file = File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.ReadWrite | FileShare.Delete);
        try { RandomAccess.SetLength(_file, sizeBytes); }
        catch
        {
            _file.Dispose();
            throw;
        }
    }

    public bool IsWhole => _receivedBytes == _sizeBytes;

    /// <summary>Only once it is whole, and until it is disposed.</summary>
    public ReadOnlySpan<byte> Content => new(_bytes, _sizeBytes);

    public void Add(ReadOnlySpan<byte> part)
    {
        if (part.Length > _sizeBytes - _receivedBytes) { throw Protocol.Refusal("An object is longer than was announced."); }
        if (_file is null) { part.CopyTo(new(_bytes + _receivedBytes, part.Length)); }
        else { RandomAccess.Write(_file, part, _receivedBytes); }
        _receivedBytes += part.Length;
        if (_file is null || !IsWhole) { return; }

        using var map =
            MemoryMappedFile.CreateFromFile(_file, null, 0, MemoryMappedFileAccess.Read, HandleInheritability.None, leaveOpen: true);
        _view = map.CreateViewAccessor(0, _sizeBytes, MemoryMappedFileAccess.Read);
        _bytes = (byte*)_view.SafeMemoryMappedViewHandle.DangerousGetHandle() + _view.PointerOffset;
    }

    public void Dispose()
    {
        if (_file is null) { NativeMemory.Free(_bytes); }
        _bytes = null;
        _view?.Dispose();
        _file?.Dispose();
        try { _remove?.Invoke(); }
        catch (Exception error) when (error is ObjectStoreException || FileErrors.IsOne(error)) { /* The next writer removes it. */ }
    }
}
