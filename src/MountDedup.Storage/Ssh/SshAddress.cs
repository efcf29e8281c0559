using System.Globalization;
using System.Text.RegularExpressions;

namespace MountDedup.Storage.Ssh;

/// <summary>A place as <c>ssh://[user@]host[:port]/absolute/path</c> names it. What is left out is up to ssh's own settings.</summary>
internal sealed partial record SshAddress(string? User, string Host, int? Port, string Path)
{
    public const string Scheme = "ssh://";
    private const int MaxLength = 2048;

    /// <summary>
    /// The same words for every store. The path travels in the protocol, so no shell sees it, and a forced command may take their place.
    /// </summary>
    private static readonly string[] RemoteCommand = ["mountdedup", "serve", "/"];

    public string Location => $"{Scheme}{(User is null ? "" : $"{User}@")}{Host}{(Port is null ? "" : $":{Port}")}{Path}";

    public static SshAddress Parse(string location)
    {
        Match match = Pattern().Match(location);
        if (!match.Success || location.Length > MaxLength) { throw Wrong(location, "Write it like ssh://user@host:22/absolute/path."); }
        int? port = match.Groups["port"].Success ? int.Parse(match.Groups["port"].Value, CultureInfo.InvariantCulture) : null;
        if (port is 0 or > ushort.MaxValue) { throw Wrong(location, "A port is a number from 1 to 65535."); }
        string[] folders = match.Groups["path"].Value.Split('/', StringSplitOptions.RemoveEmptyEntries);
        if (folders is [] or [['~', ..], ..] || folders.Any(folder => folder is "." or ".."))
        {
            throw Wrong(location, "Give the store's whole path on the server, without '~', '.' or '..'.");
        }
        string? user = match.Groups["user"].Success ? match.Groups["user"].Value : null;
        return new(user, match.Groups["host"].Value, port, "/" + string.Join('/', folders));
    }

    public List<string> Arguments()
    {
        // A terminal would change the bytes.
        List<string> arguments = ["-T"];
        if (Port is { } port) { arguments.AddRange("-p", port.ToString(CultureInfo.InvariantCulture)); }
        if (User is not null) { arguments.AddRange("-l", User); }
        arguments.AddRange(["--", Host.Trim('[', ']'), .. RemoteCommand]);
        return arguments;
    }

    private static ObjectStoreException Wrong(string location, string advice) =>
        new(StorageFault.Failed, $"'{location}' is not a place to reach by SSH. {advice}");

    // ssh may put the user and the host into a ProxyCommand, so neither has anything that a shell or an option parser acts on.
    [GeneratedRegex(@"\Assh://((?<user>\w[\w.@+-]*)@)?(?<host>\w[\w.-]*|\[[0-9A-Fa-f:.]+(%\w+)?\])" +
        @"(:(?<port>[0-9]{1,5}))?(?<path>/\P{Cc}*)\z")]
    private static partial Regex Pattern();
}
