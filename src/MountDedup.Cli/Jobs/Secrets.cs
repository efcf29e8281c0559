using System.Text.RegularExpressions;

namespace MountDedup.Cli.Jobs;

/// <summary>The values in a job's file that no output may show, whatever a hook or another program prints.</summary>
internal sealed partial class Secrets
{
    private readonly string[] _values;

    public Secrets(IReadOnlyDictionary<string, string> variables, Uri? ping)
    {
        List<string> values = [.. variables.Where(each => SecretName().IsMatch(each.Key)).Select(each => each.Value)];
        values.AddRange(variables.Values.Select(value => PasswordInUrl().Match(value).Value));
        if (ping is not null) { values.Add(ping.OriginalString); }

        // Output comes line by line. The longest go first, since one may hold another.
        IEnumerable<string> lines = values.SelectMany(value => value.Split('\n')).Where(line => line.Trim() != "");
        _values = [.. lines.OrderByDescending(line => line.Length)];
    }

    public bool AreThere => _values.Length > 0;

    public string HideIn(string text) => _values.Aggregate(text, (rest, secret) => rest.Replace(secret, "***", StringComparison.Ordinal));

    [GeneratedRegex("(?:PASS(?:WORD|PHRASE)?2?|SECRET|TOKEN|KEY|KEY_PEM|CREDENTIALS|SAS_URL)$", RegexOptions.IgnoreCase)]
    private static partial Regex SecretName();

    [GeneratedRegex(@"(?<=://[^/:@]*:)[^/]+(?=@)")]
    private static partial Regex PasswordInUrl();
}
