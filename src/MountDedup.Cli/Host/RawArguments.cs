using System.Buffers;
using System.Text;

namespace MountDedup.Cli.Host;

/// <summary>
/// A stored name may be any bytes, but the runtime replaces those that are not UTF-8. Here each such byte travels in a
/// string as a lone surrogate, which valid text never holds.
/// </summary>
internal static class RawArguments
{
    private const int EscapeBase = 0xDC00;

    public static string[] Recover(string[] arguments)
    {
        if (!OperatingSystem.IsLinux() || arguments.All(argument => Ascii.IsValid(argument))) { return arguments; }
        ReadOnlySpan<byte> line = File.ReadAllBytes("/proc/self/cmdline").AsSpan()[..^1];
        var all = new List<string>();
        foreach (Range argument in line.Split((byte)0)) { all.Add(FromBytes(line[argument])); }
        return [.. all.TakeLast(arguments.Length)];
    }

    public static string FromBytes(ReadOnlySpan<byte> bytes)
    {
        var text = new StringBuilder();
        while (!bytes.IsEmpty)
        {
            bool valid = Rune.DecodeFromUtf8(bytes, out Rune rune, out int length) == OperationStatus.Done;
            text.Append(valid ? rune.ToString() : ((char)(EscapeBase + bytes[0])).ToString());
            bytes = bytes[(valid ? length : 1)..];
        }
        return text.ToString();
    }

    public static byte[] ToBytes(ReadOnlySpan<char> text)
    {
        var bytes = new List<byte>();
        while (!text.IsEmpty)
        {
            bool valid = Rune.DecodeFromUtf16(text, out Rune rune, out int length) == OperationStatus.Done;
            bytes.AddRange(valid ? Encoding.UTF8.GetBytes(rune.ToString()) : [(byte)text[0]]);
            text = text[length..];
        }
        return [.. bytes];
    }
}
