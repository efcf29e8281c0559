using System.Text;

namespace MountDedup.Cli.Commands.Completion;

/// <summary>
/// A command line up to the cursor. Bash leaves quoting to whoever completes, and its own word list is also split at '=' and ':'.
/// </summary>
internal sealed class BashLine
{
    private const char NoQuote = '\0';
    private const string SpecialInDoubleQuotes = "$`\"\\";

    private readonly char _openQuote = NoQuote;
    private readonly bool _endsInEscape;

    public BashLine(string line)
    {
        StringBuilder? word = null;
        foreach (char next in line)
        {
            if (next is ' ' or '\t' or '\n' && _openQuote == NoQuote && !_endsInEscape)
            {
                if (word is not null) { Words.Add(word.ToString()); }
                word = null;
                continue;
            }
            word ??= new();
            if (_endsInEscape)
            {
                word.Append(_openQuote == '"' && !SpecialInDoubleQuotes.Contains(next) ? "\\" : "").Append(next);
                _endsInEscape = false;
            }
            else if (next == '\\' && _openQuote != '\'') { _endsInEscape = true; }
            else if (next == _openQuote) { _openQuote = NoQuote; }
            else if (next is '\'' or '"' && _openQuote == NoQuote) { _openQuote = next; }
            else { word.Append(next); }
        }
        Words.Add(word?.ToString() ?? "");
    }

    /// <summary>Without their quotes. The last is the one at the cursor, and may be empty.</summary>
    public List<string> Words { get; } = [];

    /// <summary>What must replace <paramref name="replaced"/>, the end of the line, for the last word to become a longer one.</summary>
    public string Replacement(string replaced, string word) =>
        (_endsInEscape ? replaced[..^1] : replaced) + string.Concat(word[Words[^1].Length..].Select(Quote));

    private string Quote(char letter) => (_openQuote, letter) switch
    {
        ('\'', '\'') => @"'\''",
        ('"', '!') => "\"\\!\"",
        ('"', _) when SpecialInDoubleQuotes.Contains(letter) => $"\\{letter}",
        (NoQuote, _) when char.IsAscii(letter) && !char.IsAsciiLetterOrDigit(letter) && !"-_./,+%".Contains(letter) => $"\\{letter}",
        _ => letter.ToString(),
    };
}
