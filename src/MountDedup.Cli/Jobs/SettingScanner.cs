using System.Text;

namespace MountDedup.Cli.Jobs;

/// <summary>
/// Reads the syntax of systemd's EnvironmentFile, since the drive's unit gives it the same file. With no <paramref name="escape"/> it
/// reads as Windows needs it: a backslash is itself, and double quotes stay around a word.
/// </summary>
internal sealed class SettingScanner(string text, char? escape)
{
    private const char End = '\0';

    private int _at;

    private char Next => _at < text.Length ? text[_at] : End;

    /// <summary><paramref name="mistake"/> gets a line's number and what is wrong, but never its text, which may be a secret.</summary>
    public List<Setting> ReadAll(Action<int, string> mistake)
    {
        List<Setting> settings = [];
        for (; _at < text.Length; _at++)
        {
            int line = 1 + text.AsSpan(0, _at).Count('\n');
            string key = ReadUntil("=\n").Trim();
            if (key is ['#' or ';', ..]) { ReadUntil("\n"); }
            else if (Next == '=')
            {
                _at++;
                if (ReadValue(key, line) is { } setting) { settings.Add(setting); }
                else { mistake(line, "A quote is not closed."); }
            }
            else if (key != "") { mistake(line, "It is not KEY=VALUE. Start a comment with #."); }
        }
        return settings;
    }

    private Setting? ReadValue(string key, int line)
    {
        SkipSpace();
        int start = _at;
        bool quotesOnlyAWord = escape is null && Next == '"';
        var value = new StringBuilder();
        while (Next is '\'' or '"')
        {
            if (!TryReadQuoted(value)) { return null; }
            if (SkipSpace() && Next is not ('\n' or End)) { quotesOnlyAWord = true; }
        }
        ReadPlain(value);
        return new(key, line, value.ToString(), text[start.._at].TrimEnd(' ', '\t')) { QuotesOnlyAWord = quotesOnlyAWord };
    }

    private bool TryReadQuoted(StringBuilder value)
    {
        char quote = text[_at++];
        while (Next is not End)
        {
            char next = text[_at++];
            if (next == quote) { return true; }

            bool isEscape = quote == '"' && next == escape && Next is '"' or '\\' or '`' or '$' or '\n';
            if (isEscape) { ReadEscaped(value); }
            else { value.Append(next); }
        }
        return false;
    }

    private void ReadPlain(StringBuilder value)
    {
        int lengthWithoutMargin = value.Length;
        while (Next is not ('\n' or End))
        {
            char next = text[_at++];
            if (next == escape) { ReadEscaped(value); }
            else { value.Append(next); }

            if (next is not (' ' or '\t')) { lengthWithoutMargin = value.Length; }
        }
        value.Length = lengthWithoutMargin;
    }

    private void ReadEscaped(StringBuilder value)
    {
        if (Next is End) { return; }
        if (Next != '\n') { value.Append(Next); }
        _at++;
    }

    private string ReadUntil(string stops)
    {
        int start = _at;
        while (_at < text.Length && !stops.Contains(Next)) { _at++; }
        return text[start.._at];
    }

    private bool SkipSpace()
    {
        int start = _at;
        while (Next is ' ' or '\t') { _at++; }
        return _at > start;
    }
}
