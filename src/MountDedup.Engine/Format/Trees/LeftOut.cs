using System.IO.Hashing;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>
/// What <see cref="NodeField.LeftOut"/> holds: the names in a folder of which a version does not tell the whole truth, for a cause that
/// no pattern gives. They are hashed, so that an erased name does not stay, and a chance match only spares a file.
/// </summary>
internal sealed class LeftOut
{
    // Past this many, one byte stands for all names.
    private const int MaxNames = 4096;

    private readonly SortedSet<uint> _hashes = [];
    private bool _isAll;

    public static LeftOut Of(Node folder)
    {
        var reader = new ByteReader(folder.Fields[NodeField.LeftOut]);
        var names = new LeftOut { _isAll = reader.Rest.Length % sizeof(uint) != 0 };
        while (!names._isAll && !reader.AtEnd) { names._hashes.Add(reader.Fixed32()); }
        return names;
    }

    /// <summary>A source may still have what is erased, and a restore must not delete it there because the version now lacks it.</summary>
    public static Node AfterErasing(Node folder, byte[] name)
    {
        LeftOut names = Of(folder);
        names.Add(name);
        NodeFields fields = folder.Fields;
        if (HasCopyOf(fields[NodeField.FolderRules], name))
        {
            // The text of an erased ignore file goes too, and then nothing tells what it excluded.
            fields = fields.With(NodeField.FolderRules, []);
            names.AddAll();
        }
        return folder with { Fields = names.NotedIn(fields) };
    }

    public bool Contains(ReadOnlySpan<byte> name) => _isAll || Lists(name);

    /// <summary>False where there were too many to list.</summary>
    public bool Lists(ReadOnlySpan<byte> name) => _hashes.Contains(XxHash32.HashToUInt32(name));

    public void Add(ReadOnlySpan<byte> name)
    {
        if (_hashes.Count < MaxNames) { _hashes.Add(XxHash32.HashToUInt32(name)); }
        else { AddAll(); }
    }

    public void AddAll() => _isAll = true;

    public NodeFields NotedIn(NodeFields fields)
    {
        var writer = new ByteWriter();
        foreach (uint hash in _hashes) { writer.Fixed32(hash); }
        bool fits = fields.Encoded.Length + writer.Length < NodeFields.MaxBytes - 8;
        return fields.With(NodeField.LeftOut, _isAll || !fits ? [1] : writer.Written);
    }

    /// <summary>The rules are a byte, and then the name and the text of each ignore file.</summary>
    private static bool HasCopyOf(ReadOnlySpan<byte> rules, byte[] name)
    {
        for (var reader = new ByteReader(rules.IsEmpty ? [] : rules[1..]); !reader.AtEnd; reader.Bytes())
        {
            if (reader.Bytes().SequenceEqual(name)) { return true; }
        }
        return false;
    }
}
