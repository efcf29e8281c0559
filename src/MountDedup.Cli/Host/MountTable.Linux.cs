using System.Globalization;
using System.Text.RegularExpressions;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Fuse;

namespace MountDedup.Cli.Host;

/// <summary>The system's mount table.</summary>
internal static partial class MountTable
{
    public const string HowToList = $"Run 'findmnt -t fuse.{FuseMount.Subtype}' to see where drives are.";

    /// <summary>The latest mount first, since it hides any earlier one at the same place.</summary>
    public static List<MountEntry> Read() => Parse(File.ReadAllText("/proc/self/mountinfo"));

    public static List<MountEntry> Parse(string table) =>
        [.. table.Split('\n', StringSplitOptions.RemoveEmptyEntries).Reverse().Select(line =>
    {
        string[] fields = line.Split(' ');
        int type = Array.IndexOf(fields, "-", 6) + 1;
        string? owner = fields[type + 2].Split(',')
            .FirstOrDefault(option => option.StartsWith("user_id=", StringComparison.Ordinal))?["user_id=".Length..];
        ulong[] device = [.. fields[2].Split(':').Select(part => ulong.Parse(part, CultureInfo.InvariantCulture))];
        string source = Unescape(fields[type + 1]);
        Match past = PastSource().Match(source);
        return new MountEntry(
            Unescape(fields[4]),
            source[past.Length..],
            IsDrive: fields[type] == $"fuse.{FuseMount.Subtype}" && fields[3] == "/",
            IsReadOnly: fields[type + 2].Split(',')[0] == "ro",
            uint.TryParse(owner, CultureInfo.InvariantCulture, out uint id) ? id : 0,
            LibcFiles.DeviceNumber(device[0], device[1]))
        {
            AsOf = past.Success ? past.Groups[1].Value : null,
        };
    })];

    /// <summary>What the table is to show for a drive, since it has no other place for a moment.</summary>
    public static string SourceOf(string store, string? asOf) => asOf is null ? store : $"as-of={asOf}@{store}";

    public static bool IsDead(MountEntry drive) => MountedFolders.IsDead(drive.Point);

    public static void WriteBackMappedPages(MountEntry drive) => MountedFolders.WriteBackMappedPages(drive.Point);

    private static string Unescape(string field) =>
        OctalEscape().Replace(field, match => ((char)Convert.ToInt32(match.Value[1..], 8)).ToString());

    [GeneratedRegex(@"\\[0-7]{3}")]
    private static partial Regex OctalEscape();

    [GeneratedRegex("^as-of=([^@]+)@")]
    private static partial Regex PastSource();
}
