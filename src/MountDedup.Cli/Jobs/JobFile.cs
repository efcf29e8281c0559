using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;
using MountDedup.Cli.Input;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Jobs;

/// <summary>
/// Hands out the values of a job's file by their kind. It goes on past mistakes, since the rest of the file says whom to tell of them.
/// An empty value counts as none.
/// </summary>
internal sealed partial class JobFile
{
    private readonly Dictionary<string, Setting> _untaken = [];
    private readonly string _path;
    private readonly char? _escape;

    public JobFile(string path, byte[] content, bool hasEscapes)
    {
        _path = path;
        _escape = hasEscapes ? '\\' : null;
        string text = Encoding.UTF8.GetString(TextFiles.AsUtf8(content)).Replace("\r\n", "\n").Replace('\r', '\n');
        if (text.Contains('\0'))
        {
            Refuse("It is not text. Save it as UTF-8.");
            return;
        }
        foreach (Setting setting in new SettingScanner(text, _escape).ReadAll(Refuse)) { Add(setting); }
    }

    public List<string> Mistakes { get; } = [];

    public List<string> Notices { get; } = [];

    public void Refuse(string reason) => Mistakes.Add($"{_path}: {reason}");

    public string? Command(string key) => Take(key)?.AsCommand();

    public string? Text(string key) => Take(key)?.Text;

    /// <summary>A path or a name. A comment after it would become a part of it.</summary>
    public string? Place(string key)
    {
        if (Take(key) is not { } setting) { return null; }

        if (TrailingComment().IsMatch(setting.Written) && !Path.Exists(setting.Text))
        {
            Refuse(setting.Line, $"A comment needs a line of its own. If the # is a part of {key}, put the whole value in quotes.");
        }
        RefuseHome(setting, [setting.Text]);
        return setting.Text;
    }

    public string[] Words(string key)
    {
        if (Take(key) is not { } setting) { return []; }

        string[]? words = setting.AsWords(_escape);
        if (words is null) { Refuse(setting.Line, $"A quote in {key} is not closed. Put a word that has an apostrophe in double quotes."); }
        if (key == "PATHS") { RefuseHome(setting, words ?? []); }

        return words ?? [];
    }

    /// <summary>As <see cref="Words"/>. A pattern that kept its <c>~/</c> would match nothing, and what it names would be stored.</summary>
    public string[] WordsWithHome(string key, string home) =>
        Array.ConvertAll(Words(key), word => HomeInOption().Replace(word, _ => home.TrimEnd('/', '\\')));

    public TimeSpan? Duration(string key, bool mayBeZero)
    {
        if (Take(key) is not { } setting) { return null; }
        if (Quantities.ParseDuration(setting.Text) is { } duration && (mayBeZero || duration > TimeSpan.Zero)) { return duration; }

        Refuse(setting.Line, $"{key} needs a duration such as 30m, 12h or 1d.");
        return null;
    }

    public TimeOnly? TimeOfDay(string key)
    {
        if (Take(key) is not { } setting) { return null; }
        if (TimeOnly.TryParseExact(setting.Text, ["H:mm", "H:mm:ss"], CultureInfo.InvariantCulture, default, out var time)) { return time; }

        Refuse(setting.Line, $"{key} needs a time of day such as 02:00 or 18:30.");
        return null;
    }

    public Uri? Url(string key)
    {
        if (Take(key) is not { } setting) { return null; }
        bool isOneWord = !setting.Text.Any(char.IsWhiteSpace);
        if (isOneWord && Uri.TryCreate(setting.Text, UriKind.Absolute, out Uri? url) && url.Scheme is "http" or "https") { return url; }

        Refuse(setting.Line, $"{key} needs a URL that starts with https:// or http://, and nothing after it.");
        return null;
    }

    /// <summary>Call it last, since it refuses all other keys that nobody has asked for.</summary>
    public Dictionary<string, string> Variables()
    {
        Dictionary<string, string> variables = [];
        foreach (Setting setting in _untaken.Values)
        {
            if (VariableName().IsMatch(setting.Key)) { variables[setting.Key] = setting.Text; }
            else { Refuse(setting.Line, $"Unknown key '{setting.Key}'."); }
        }
        return variables;
    }

    private void Add(Setting setting)
    {
        if (!KeyName().IsMatch(setting.Key))
        {
            Refuse(setting.Line, "What stands before the = is not a key. Write it like STORE=/media/disk/store, with no 'export'.");
            return;
        }
        if (setting.Text.Contains('\ufffd')) { Refuse(setting.Line, $"{setting.Key} is not UTF-8. Save the file as UTF-8."); }
        if (_untaken.TryGetValue(setting.Key, out Setting? earlier) && earlier.Text != "" && earlier.Text != setting.Text)
        {
            Notices.Add($"{_path}:{setting.Line}: {setting.Key} is set again, so line {earlier.Line} does not count.");
        }
        // The drive's unit reads the file so too, and stores have been encrypted with what is left.
        if (setting.Key == "MOUNTDEDUP_PASSWORD" && setting.Written.Count('\\') != setting.Text.Count('\\'))
        {
            Notices.Add($"{_path}:{setting.Line}: A backslash is no part of this password. In single quotes it would be.");
        }

        _untaken[setting.Key] = setting;
    }

    private Setting? Take(string key) => _untaken.Remove(key, out Setting? setting) && setting.Text != "" ? setting : null;

    private void RefuseHome(Setting setting, string[] paths)
    {
        if (!paths.Any(path => Home().IsMatch(path))) { return; }

        Refuse(setting.Line, $"~ and $HOME are not expanded in {setting.Key}. Leave them out: a relative path starts at your home folder.");
    }

    private void Refuse(int line, string reason) => Mistakes.Add($"{_path}:{line}: {reason}");

    [GeneratedRegex(@"^[\w-]+\z")]
    private static partial Regex KeyName();

    [GeneratedRegex(@"^(?:(?:MOUNTDEDUP|AWS|RCLONE|XDG|SSH)_\w+|(?i:(?:https?|ftp|all|no)_proxy))\z")]
    private static partial Regex VariableName();

    [GeneratedRegex(@"^(?:~|\$HOME|\$\{HOME\})(?:[/\\]|\z)")]
    private static partial Regex Home();

    [GeneratedRegex(@"(?<=^(?:--[\w-]+=)?!?)(?:~|\$HOME|\$\{HOME\})(?=[/\\].)")]
    private static partial Regex HomeInOption();

    [GeneratedRegex(@"^[^'""].*\s#\s|['""]\s+#")]
    private static partial Regex TrailingComment();
}
