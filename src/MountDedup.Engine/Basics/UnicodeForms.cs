using System.Buffers;
using System.Text;
using ADRaffy.ENSNormalize;

namespace MountDedup.Engine.Basics;

/// <summary>
/// The two ways to write an accent: as part of its letter (NFC), or after it (NFD). Bytes that are not UTF-8 pass through.
/// The runtime's own <see cref="string.Normalize()"/> changes nothing in a build that does without the system's ICU.
/// </summary>
internal static class UnicodeForms
{
    // The first byte of U+0300, below which every character is composed already.
    private const byte FirstCombiningByte = 0xcc;

    /// <summary>True only of composed text, though not of all. It loads no table.</summary>
    public static bool IsPlainlyComposed(ReadOnlySpan<byte> utf8) => !utf8.ContainsAnyInRange(FirstCombiningByte, byte.MaxValue);

    public static byte[] Composed(ReadOnlySpan<byte> utf8) =>
        IsPlainlyComposed(utf8) ? utf8.ToArray() : Convert(utf8, characters => ENSNormalize.NF.NFC(characters));

    public static byte[] Decomposed(ReadOnlySpan<byte> utf8) =>
        Ascii.IsValid(utf8) ? utf8.ToArray() : Convert(utf8, characters => ENSNormalize.NF.NFD(characters));

    private static byte[] Convert(ReadOnlySpan<byte> utf8, Func<List<int>, List<int>> normalize)
    {
        var result = new List<byte>(utf8.Length);
        var characters = new List<int>(utf8.Length);
        Span<byte> encoded = stackalloc byte[4];
        while (!utf8.IsEmpty)
        {
            characters.Clear();
            while (Rune.DecodeFromUtf8(utf8, out Rune rune, out int length) == OperationStatus.Done)
            {
                characters.Add(rune.Value);
                utf8 = utf8[length..];
            }
            foreach (int character in normalize(characters))
            {
                result.AddRange(encoded[..new Rune(character).EncodeToUtf8(encoded)]);
            }
            if (!utf8.IsEmpty)
            {
                result.Add(utf8[0]);
                utf8 = utf8[1..];
            }
        }
        return [.. result];
    }
}
