using System.Text.RegularExpressions;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>Puts values in place of <c>~/</c>, <c>$NAME</c>, <c>${NAME}</c> and <c>$$</c>. A value is never read as a pattern.</summary>
/// <param name="variable">Gives a value with slashes between its names, or null if the variable is not set.</param>
/// <param name="notice">Hears of what stays as it is written, and was hardly meant to.</param>
internal sealed partial class Expansion(Func<string, byte[]?> variable, Action<string> notice)
{
    public string Apply(string pattern, string style, PatternLine line)
    {
        if (PercentName().IsMatch(pattern)) { notice($"In the pattern {line}, %NAME% stays as it is written. Write $NAME."); }
        return Reference().Replace(pattern, reference => Replace(reference, pattern, style, line));
    }

    private static string Quote(string value, string style) => style switch
    {
        "" => PlainSyntax.Quote(value),
        "fm" or "sh" => BorgSyntax.QuoteWildcards(value),
        "re" => Regex.Escape(value),
        _ => value,
    };

    // Names such as $RECYCLE.BIN and ~$*.doc are common, and a whole folder that is named like a variable is not.
    private static bool LooksMeant(Match reference, string pattern)
    {
        ReadOnlySpan<char> before = pattern.AsSpan(0, reference.Index);
        ReadOnlySpan<char> after = pattern.AsSpan(reference.Index + reference.Length);
        bool isInCapitals = !reference.Value.Any(char.IsLower);
        return reference.Value[1] == '{' || (isInCapitals && before is [] or [.., '/' or '\\'] && after is [] or ['/' or '\\', ..]);
    }

    private string Replace(Match reference, string pattern, string style, PatternLine line)
    {
        bool isRegex = style == "re";
        // There a backslash has quoted the dollar already, and a tilde is most often the end of a name.
        if (isRegex && (reference.Value == "~" || pattern.AsSpan(0, reference.Index).EndsWith('\\'))) { return reference.Value; }
        // In a plain pattern, a backslash that is left quotes and ends no name.
        if (style.Length == 0 && reference.Value == "~" && pattern[1] == '\\') { return reference.Value; }
        if (reference.Value == "$$") { return Quote("$", style); }
        string name = reference.Value == "~" ? "HOME" : reference.Groups["name"].Value;
        byte[]? bytes = variable(name);
        if (bytes is null)
        {
            if (reference.Value == "~") { throw new FormatException("The home folder is not known. Set HOME."); }
            if (LooksMeant(reference, pattern)) { notice($"In the pattern {line}, {name} is not set, and stays as it is written."); }
            return reference.Value;
        }
        string value = PatternText.Of(bytes);
        if (value.Length == 0) { throw new FormatException($"The variable {name} is empty."); }
        if (value.Contains('\ufffd')) { throw new FormatException($"The variable {name} is not UTF-8. Write its value out."); }
        bool startsRegex = isRegex && pattern.AsSpan(0, reference.Index) is "" or "^";
        return Quote(startsRegex ? value.TrimStart('/') : value, style);
    }

    [GeneratedRegex(@"^~(?=[/\\])|\$\$|\$(?<name>[A-Za-z_][A-Za-z0-9_]*)|\$\{(?<name>[^{}]+)\}")]
    private static partial Regex Reference();

    [GeneratedRegex(@"(^|[/\\])%[A-Za-z_]+%[/\\]")]
    private static partial Regex PercentName();
}
