using System.Text.RegularExpressions;

namespace MountDedup.Tests.Support;

/// <summary>What a file of the product declares and names. It goes by the text, since a build leaves out the other system's files.</summary>
internal sealed partial class CodeFile
{
    private readonly string _code;
    private readonly HashSet<string> _names;
    private readonly string[] _types;

    public CodeFile(string path)
    {
        Name = Path.GetFileName(path);
        Folder = Path.GetDirectoryName(path)!;
        _code = CommentOrText().Replace(File.ReadAllText(path), "");
        Room = Namespace().Match(_code).Groups[1].Value;
        _names = [.. TypeName().Matches(_code).Select(match => match.Value)];
        _types = [.. Declaration().Matches(_code).Select(match => match.Groups[1].Value)];
    }

    public string Name { get; }

    public string Folder { get; }

    /// <summary>Its namespace.</summary>
    public string Room { get; }

    public bool Uses(CodeFile other)
    {
        // The build refuses a using that is not needed. A room sees the one around it with none, and any room by a longer name.
        if (_code.Contains($"using {other.Room};", StringComparison.Ordinal)) { return true; }
        if (Room.StartsWith($"{other.Room}.", StringComparison.Ordinal)) { return other._types.Any(_names.Contains); }
        string lastName = other.Room[(other.Room.LastIndexOf('.') + 1)..];
        return other._types.Any(type => _code.Contains($"{lastName}.{type}", StringComparison.Ordinal));
    }

    [GeneratedRegex("""//[^\n]*|"(?:\\.|[^"\\\n])*["]""")]
    private static partial Regex CommentOrText();

    [GeneratedRegex(@"^namespace ([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex Namespace();

    [GeneratedRegex(@"(?<![\w.])[A-Z]\w*")]
    private static partial Regex TypeName();

    [GeneratedRegex(@"^internal (?:\w+ )*(?:class|struct|record|interface|enum) (\w+)", RegexOptions.Multiline)]
    private static partial Regex Declaration();
}
