using System.Globalization;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>The versions that hold what a restore in place has replaced. They do not tell how a source stands afterwards.</summary>
internal static class RestoreSaves
{
    private const string Start = "Before restoring version ";

    public static string MessageFor(VersionInfo restored) => string.Create(CultureInfo.InvariantCulture, $"{Start}{restored.Number}");

    /// <summary>The number of the version that was restored. Null if this is no such version.</summary>
    public static int? RestoredAfter(VersionInfo version) =>
        version.Kind == VersionKind.Backup && version.Message.StartsWith(Start, StringComparison.Ordinal) &&
        int.TryParse(version.Message.AsSpan(Start.Length), NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            ? number
            : null;
}
