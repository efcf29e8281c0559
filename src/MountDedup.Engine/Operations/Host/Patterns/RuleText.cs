using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// A pattern with its variables expanded, so that it means the same at any later time. <paramref name="Style"/> is borg's prefix or
/// nothing. It has two <paramref name="Readings"/> where a backslash may be meant in either way.
/// </summary>
internal sealed record RuleText(bool Includes, bool IgnoresCase, string Style, IReadOnlyList<string> Readings)
{
    private const int IncludesBit = 1, IgnoresCaseBit = 2;

    /// <summary>Null if only a later release knows its flags or its style.</summary>
    public static RuleText? Decode(ref ByteReader reader)
    {
        byte flags = reader.Byte();
        string style = Wtf8.Decode(reader.Bytes());
        if ((flags & ~(IncludesBit | IgnoresCaseBit)) != 0 || Rule.StyleOf(style + ':') != style) { return null; }
        string[] readings = new string[reader.Count()];
        for (int index = 0; index < readings.Length; index++) { readings[index] = Wtf8.Decode(reader.Bytes()); }
        ByteReader.Require(readings.Length > 0 && !readings.Contains(""), "a recorded pattern is empty");
        return new((flags & IncludesBit) != 0, (flags & IgnoresCaseBit) != 0, style, readings);
    }

    public void Encode(ByteWriter writer)
    {
        writer.Byte((byte)((Includes ? IncludesBit : 0) | (IgnoresCase ? IgnoresCaseBit : 0)));
        writer.Bytes(Wtf8.Encode(Style));
        writer.Number(Readings.Count);
        foreach (string reading in Readings) { writer.Bytes(Wtf8.Encode(reading)); }
    }
}
