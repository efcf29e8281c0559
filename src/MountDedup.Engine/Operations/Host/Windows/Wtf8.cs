using System.Buffers;
using System.Text;

namespace MountDedup.Engine.Operations.Host.Windows;

/// <summary>
/// UTF-8 that also carries the lone surrogates that Windows allows in names, each in the three bytes that its number gives.
/// </summary>
internal static class Wtf8
{
    public static byte[] Encode(ReadOnlySpan<char> text)
    {
        Span<byte> bytes = new byte[3 * text.Length];
        int used = 0;
        for (int length; !text.IsEmpty; text = text[length..])
        {
            if (Rune.DecodeFromUtf16(text, out Rune rune, out length) == OperationStatus.Done) { used += rune.EncodeToUtf8(bytes[used..]); }
            else
            {
                bytes[used++] = 0xed;
                bytes[used++] = (byte)(0x80 | ((text[0] >> 6) & 0x3f));
                bytes[used++] = (byte)(0x80 | (text[0] & 0x3f));
            }
        }
        return bytes[..used].ToArray();
    }

    /// <summary><paramref name="standFor"/> gives the character for a byte that is part of none.</summary>
    public static string Decode(ReadOnlySpan<byte> bytes, Func<byte, char> standFor)
    {
        Span<char> text = new char[bytes.Length];
        int used = 0;
        for (int length; !bytes.IsEmpty; bytes = bytes[length..])
        {
            if (Rune.DecodeFromUtf8(bytes, out Rune rune, out length) == OperationStatus.Done) { used += rune.EncodeToUtf16(text[used..]); }
            else if (bytes is [0xed, >= 0xa0 and <= 0xbf, >= 0x80 and <= 0xbf, ..])
            {
                (text[used++], length) = ((char)(0xd000 | ((bytes[1] & 0x3f) << 6) | (bytes[2] & 0x3f)), 3);
            }
            else { (text[used++], length) = (standFor(bytes[0]), 1); }
        }
        return new(text[..used]);
    }

    /// <summary>For bytes that <see cref="Encode"/> made.</summary>
    public static string Decode(ReadOnlySpan<byte> bytes) => Decode(bytes, _ => '\ufffd');
}
