using System.Text.RegularExpressions;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>borg's style <c>re:</c>, a regular expression of Python's that is searched for in a path with no slash at its start.</summary>
internal sealed partial class PathRegex
{
    // Far more than any path needs, even on a busy machine, unless the search would never end.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private readonly Regex _regex;
    private readonly PatternLine _line;

    public PathRegex(string pattern, PatternLine line, bool ignoresCase)
    {
        _line = line;
        WantsFirstSlash = pattern is ['^', '/', not ('?' or '*' or '{'), ..] && !pattern.Contains('|');
        string translated = Piece().Replace(pattern, piece => Translate(piece.Value));
        try { _regex = Compile(ignoresCase ? $"(?i){translated}" : translated); }
        catch (RegexParseException error) { throw new FormatException(error.Message, error); }
    }

    /// <summary>Such a pattern was written for borg 1.1, and matches nothing in later ones.</summary>
    public bool WantsFirstSlash { get; }

    public bool Matches(ReadOnlySpan<char> path)
    {
        try { return _regex.IsMatch(path); }
        catch (RegexMatchTimeoutException error)
        {
            throw new StoreException($"The pattern {_line} takes too long. Write it without looking ahead, behind or back.", error);
        }
    }

    private static Regex Compile(string pattern)
    {
        // This engine's time grows only with the path's length, but it cannot look around or refer back.
        try { return new(pattern, RegexOptions.CultureInvariant | RegexOptions.NonBacktracking); }
        catch (NotSupportedException) { return new(pattern, RegexOptions.CultureInvariant, Patience); }
    }

    private static string Translate(string piece) => piece switch
    {
        @"\Z" => @"\z",
        "(?P<" => "(?<",
        ['(', '?', 'P', '=', .. var name, ')'] => $@"\k<{name}>",
        ['{', .. var rest] => "{0" + rest,
        ['[', .. var rest] => '[' + InClass().Replace(rest, member => member.Value == "[" ? @"\[" : Translate(member.Value)),
        // Python lets any character but an ASCII letter or digit be quoted.
        ['\\', '_' or '<' or '\'' or > '\x7f'] => piece[1..],
        _ => piece,
    };

    // An escape, a class, and what Python spells in its own way.
    [GeneratedRegex(@"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\{,[0-9]*\}", RegexOptions.Singleline)]
    private static partial Regex Piece();

    [GeneratedRegex(@"\\.|\[", RegexOptions.Singleline)]
    private static partial Regex InClass();
}
