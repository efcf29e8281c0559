using System.Text;

namespace MountDedup.Cli.Jobs;

/// <summary>
/// One KEY=VALUE. <paramref name="Text"/> is the value as systemd reads it, and <paramref name="Written"/> as the file has it.
/// </summary>
internal sealed record Setting(string Key, int Line, string Text, string Written)
{
    /// <summary>Its first quotes hold only one word of several, which systemd would glue to the next.</summary>
    public bool QuotesOnlyAWord { get; init; }

    /// <summary>Backslashes are the shell's to read.</summary>
    public string AsCommand() => Written is ['\'' or '"', ..] && !QuotesOnlyAWord ? Text : Written;

    /// <summary>Splits it as systemd splits a variable in a command line. Null if a quote is not closed.</summary>
    public string[]? AsWords(char? escape)
    {
        string text = QuotesOnlyAWord ? Written.Replace($"{escape}\n", "", StringComparison.Ordinal) : Text;
        List<StringBuilder> words = [];
        bool isInWord = false;
        char? quote = null;
        for (int at = 0; at < text.Length; at++)
        {
            char next = text[at];
            if (quote is null && next is ' ' or '\t' or '\n')
            {
                isInWord = false;
                continue;
            }
            if (!isInWord) { words.Add(new()); }
            isInWord = true;

            if (next == escape)
            {
                if (++at < text.Length) { words[^1].Append(text[at]); }
            }
            else if (next == quote) { quote = null; }
            else if (quote is null && next is '\'' or '"') { quote = next; }
            else { words[^1].Append(next); }
        }
        return quote is null ? [.. words.Select(word => word.ToString())] : null;
    }
}
