using System.Text;
using System.Text.Unicode;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Input;

/// <summary>
/// The password in a file or in a command's output. <paramref name="Doubt"/> says why it may be less than its owner thinks, or is null.
/// </summary>
internal sealed record PasswordText(byte[] Password, string? Doubt = null)
{
    /// <summary>For opening: a doubtful text may be what the store was made with, so it counts. Null if there is no doubt.</summary>
    public string? Warning =>
        Doubt is null ? null : $"{Doubt}, and only its first line counts. If you meant more, set a new one with 'mountdedup password'.";

    /// <summary>For setting a password, which must be beyond doubt.</summary>
    public byte[] AsNew() => Doubt is null
        ? Password
        : throw new StoreException($"{Doubt}, and only its first line would count. Give the password alone, as one line of text; " +
            "random bytes can be written as base64.");

    /// <summary>The first line. A byte order mark, empty lines and the line's end are no part of it. Spaces are.</summary>
    public static PasswordText Parse(byte[] content, string source)
    {
        ReadOnlySpan<byte> text = TextFiles.AsUtf8(content).TrimStart("\r\n"u8);
        int end = text.IndexOfAny("\r\n"u8);
        byte[] line = (end < 0 ? text : text[..end]).ToArray();
        if (!IsText(text)) { return new(line, $"{source} is binary, or not UTF-8 text"); }
        bool hasMore = text[line.Length..].ContainsAnyExcept("\r\n\t "u8);
        return new(line, hasMore ? $"{source} has more than one line" : null);
    }

    // Broken UTF-16 has become U+FFFD by now.
    private static bool IsText(ReadOnlySpan<byte> text) => Utf8.IsValid(text) &&
        !Encoding.UTF8.GetString(text)
            .Any(letter => letter == '\ufffd' || (char.IsControl(letter) && letter is not ('\t' or '\r' or '\n')));
}
