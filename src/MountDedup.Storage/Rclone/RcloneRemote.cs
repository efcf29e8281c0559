using System.Text.Json;
using System.Text.RegularExpressions;

namespace MountDedup.Storage.Rclone;

/// <summary>What a store must know of a remote before it trusts it.</summary>
/// <param name="ShowsPartialUploads">Whether a file can be seen before it is whole, so that it must be moved into place.</param>
internal sealed partial record RcloneRemote(bool ShowsPartialUploads)
{
    // More than anyone stacks, and an end to remotes that name each other.
    private const int MaxLayers = 16;

    private const string Late = "show changes late", Cached = "come from a cache";

    /// <summary>The types of remote whose listings cannot be trusted, and what those do.</summary>
    private static readonly Dictionary<string, string> Untrusted = new()
    {
        ["cache"] = Cached,
        ["mega"] = Cached,
        ["protondrive"] = Cached,
        ["cloudinary"] = Late,
        ["fichier"] = Late,
        ["internetarchive"] = Late,
        ["linkbox"] = Late,
        ["swift"] = Late,
        ["google photos"] = "hold only pictures",
        ["googlephotos"] = "hold only pictures",
        ["http"] = "are guessed from web pages",
        ["memory"] = "are lost when rclone ends",
        ["union"] = "leave out an upstream that fails",
    };

    /// <summary>A name, or a colon and a type; perhaps settings after a comma; then a colon, and the path.</summary>
    public static bool IsTarget(string text) => Target().IsMatch(text);

    public static string VariableOf(string remote, string setting) => $"RCLONE_CONFIG_{remote}_{setting}".ToUpperInvariant();

    /// <summary>Makes one try. Refuses a remote that cannot be trusted, or that lies on one, before rclone connects to it.</summary>
    public static RcloneRemote Examine(RcloneClient client, string target, IReadOnlyDictionary<string, string> variables)
    {
        RefuseUntrusted(client, target, variables, depth: 0);
        using JsonDocument info = client.Call("operations/fsinfo", new() { ["fs"] = client.Root });
        JsonElement features = info.RootElement.GetProperty("Features");
        bool? Has(string feature) => features.TryGetProperty(feature, out JsonElement has) ? has.GetBoolean() : null;

        // Before release 1.63, rclone does not say.
        return new(Has("Move") == true && Has("PartialUploads") != false);
    }

    private static void RefuseUntrusted(RcloneClient client, string target, IReadOnlyDictionary<string, string> variables, int depth)
    {
        if (Target().Match(target) is not { Success: true } match) { return; }

        if (depth == MaxLayers) { throw new RcloneException("its remotes lie on each other without end"); }

        string name = match.Groups["name"].Value;
        bool isType = name.StartsWith(':');
        using JsonDocument? settings = isType ? null : client.Call("config/get", new() { ["name"] = name });
        string Setting(string key)
        {
            Match inline = Regex.Match(match.Groups["settings"].Value, $""",{key}=(?:'(?<v>[^']*)'|"(?<v>[^"]*)"|(?<v>[^,]*))""");
            if (inline.Success) { return inline.Groups["v"].Value; }

            string variable = VariableOf(name, key);
            if ((variables.GetValueOrDefault(variable) ?? Environment.GetEnvironmentVariable(variable)) is { } set) { return set; }

            return settings?.RootElement is { ValueKind: JsonValueKind.Object } all && all.TryGetProperty(key, out JsonElement value)
                ? value.ToString()
                : "";
        }

        string type = isType ? name[1..] : Setting("type");
        if (Untrusted.TryGetValue(type, out string? flaw))
        {
            throw new RcloneException($"the remote '{name}' is of the type '{type}', whose listings {flaw}, so it cannot hold a store");
        }

        RefuseUntrusted(client, Setting("remote"), variables, depth + 1);
        foreach (string upstream in Setting("upstreams").Split(' ', StringSplitOptions.RemoveEmptyEntries))
        {
            RefuseUntrusted(client, upstream.Trim('"').Split('=', 2)[^1], variables, depth + 1);
        }
    }

    [GeneratedRegex("""^(?<name>:?[\w.+@][\w.+@ -]*)(?<settings>,(?:'[^']*'|"[^"]*"|[^:'"])*)?:""")]
    private static partial Regex Target();
}
