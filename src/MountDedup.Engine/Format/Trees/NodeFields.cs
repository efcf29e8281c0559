using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

internal enum NodeField
{
    LinkTarget = 1,
    Device = 3,
    ExtendedAttributes = 5,
    SourceInode = 7,
    WindowsAttributes = 9,
    MountPoint = 11,
    SizeCarry = 13,
    SourceRecord = 15,
    FolderRules = 17,
    LeftOut = 19,
}

/// <summary>A node's optional fields. They stay encoded, so those that this release does not know are carried along.</summary>
internal readonly struct NodeFields
{
    public const int MaxBytes = 256 << 10, MaxLinkTargetBytes = 4095;

    private readonly byte[]? _encoded;

    private NodeFields(ReadOnlySpan<byte> encoded) => _encoded = encoded.IsEmpty ? null : encoded.ToArray();

    public ReadOnlySpan<byte> Encoded => _encoded;

    public ReadOnlySpan<byte> LinkTarget => this[NodeField.LinkTarget];

    /// <summary>A device's number as glibc's <c>makedev</c> gives it.</summary>
    public ulong Device => this[NodeField.Device] is { IsEmpty: false } value ? new ByteReader(value).Fixed64() : 0;

    /// <summary>A filesystem was mounted on the folder that <c>backup</c> read.</summary>
    public bool WasMountPoint => !this[NodeField.MountPoint].IsEmpty;

    /// <summary>Empty if the field is absent.</summary>
    public ReadOnlySpan<byte> this[NodeField field]
    {
        get
        {
            for (var reader = new ByteReader(_encoded); reader.TryField(out int tag, out ByteReader value);)
            {
                if (tag == (int)field) { return value.Rest; }
            }
            return default;
        }
    }

    public static NodeFields Decode(ReadOnlySpan<byte> encoded)
    {
        for (var reader = new ByteReader(encoded); reader.TryField(out int tag, out _);) { ByteReader.SkipUnknownField(tag, "node"); }
        return new(encoded);
    }

    /// <summary>What <c>backup</c> notes of its source does not count.</summary>
    public bool LookLike(NodeFields other)
    {
        for (ByteReader mine = new(_encoded), theirs = new(other._encoded); ;)
        {
            int tag = NextVisible(ref mine, out ByteReader value);
            if (tag != NextVisible(ref theirs, out ByteReader otherValue) || !value.Rest.SequenceEqual(otherValue.Rest))
            {
                return false;
            }
            if (tag == 0) { return true; }
        }
    }

    /// <summary>An empty value removes the field.</summary>
    public NodeFields With(NodeField field, ReadOnlySpan<byte> value)
    {
        var writer = new ByteWriter(Encoded.Length + value.Length + 24);
        for (var reader = new ByteReader(_encoded); reader.TryField(out int tag, out ByteReader other);)
        {
            if (tag == (int)field) { continue; }
            writer.Number(tag);
            writer.Bytes(other.Rest);
        }
        if (!value.IsEmpty)
        {
            writer.Number((int)field);
            writer.Bytes(value);
        }
        return writer.Length <= MaxBytes ? new(writer.Written) : throw new FileOperationException(FileError.NoSpace);
    }

    public NodeFields WithDevice(ulong device)
    {
        var value = new ByteWriter();
        value.Fixed64(device);
        return With(NodeField.Device, value.Written);
    }

    public List<(byte[] Name, byte[] Value)> Attributes()
    {
        var attributes = new List<(byte[], byte[])>();
        for (var reader = new ByteReader(this[NodeField.ExtendedAttributes]); !reader.AtEnd;)
        {
            attributes.Add((reader.Bytes().ToArray(), reader.Bytes().ToArray()));
        }
        return attributes;
    }

    /// <summary>An extended attribute's value, which may be empty. Null if there is no such attribute.</summary>
    public byte[]? Attribute(ReadOnlySpan<byte> name)
    {
        for (var reader = new ByteReader(this[NodeField.ExtendedAttributes]); !reader.AtEnd;)
        {
            bool matches = reader.Bytes().SequenceEqual(name);
            ReadOnlySpan<byte> value = reader.Bytes();
            if (matches) { return value.ToArray(); }
        }
        return null;
    }

    /// <summary>A null value removes the attribute.</summary>
    public NodeFields WithAttribute(ReadOnlySpan<byte> name, byte[]? value)
    {
        if (value is null && Attribute(name) is null) { return this; }
        byte[] key = name.ToArray();
        List<(byte[] Name, byte[] Value)> attributes = Attributes();
        attributes.RemoveAll(attribute => attribute.Name.AsSpan().SequenceEqual(key));
        if (value is not null) { attributes.Add((key, value)); }
        attributes.Sort(static (a, b) => a.Name.AsSpan().SequenceCompareTo(b.Name));
        var writer = new ByteWriter();
        foreach ((byte[] eachName, byte[] eachValue) in attributes)
        {
            writer.Bytes(eachName);
            writer.Bytes(eachValue);
        }
        return With(NodeField.ExtendedAttributes, writer.Written);
    }

    private static int NextVisible(scoped ref ByteReader reader, out ByteReader value)
    {
        int tag;
        while (reader.TryField(out tag, out value) && IsNoteOfBackup((NodeField)tag)) { }
        return tag;
    }

    private static bool IsNoteOfBackup(NodeField field) =>
        field is NodeField.SourceInode or NodeField.MountPoint or NodeField.SourceRecord or NodeField.FolderRules or NodeField.LeftOut;
}
