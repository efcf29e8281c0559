using System.IO.Hashing;
using System.Text;
using System.Text.RegularExpressions;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Import;

/// <summary>The snapshots that are one source, unless the user names that: those of one host and one set of paths.</summary>
internal sealed partial class Series
{
    // With room for a number, in names of 255 bytes.
    private const int MaxNameLength = 80;

    private static readonly string[] Rotations = ["hourly", "daily", "weekly", "monthly", "yearly", "alpha", "beta", "gamma", "delta"];

    private readonly string[] _names;

    private Series(string key, params string[] names)
    {
        Id = Hash(key);
        _names = names;
    }

    public ulong Id { get; }

    public bool IsOfAHost { get; private init; }

    public static ulong Hash(string text) => XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(text));

    /// <summary>It is named as a backup of its paths would be, and after its host too if the repository has several.</summary>
    public static Series OfHost(string host, IEnumerable<string> paths, bool hasOtherHosts)
    {
        string[] sorted = [.. paths.Order(StringComparer.Ordinal)];
        string[][] names = [.. sorted.Select(path => path.Split(['/', '\\', ':'], StringSplitOptions.RemoveEmptyEntries))];
        string brief = string.Join('+', names.Select(path => path.LastOrDefault("root")));
        string full = string.Join('+', names.Select(path => string.Join('-', path.DefaultIfEmpty("root"))));
        return new(string.Join('\0', [host, .. sorted]), hasOtherHosts ? $"{host}-{brief}" : brief, $"{host}-{full}") { IsOfAHost = true };
    }

    /// <summary>It has the name that the files or folders share but for their dates, or else that of the folder that holds them.</summary>
    public static Series OfPaths(IReadOnlyList<string> paths)
    {
        string[] stems = [.. paths.Select(path => Undated(TarEnding().Replace(Path.GetFileName(path), ""))).Distinct()];
        string name = stems is [[_, ..] only] && !Rotations.Contains(only) ? only : Path.GetFileName(Path.GetDirectoryName(paths[0])) ?? "";
        return new(name, name);
    }

    /// <summary>A name without the date or number at its end.</summary>
    public static string Undated(string name) => DateAtEnd().Replace(name, "");

    /// <summary>The best first, and without end.</summary>
    public IEnumerable<byte[]> PossibleNames()
    {
        foreach (string name in _names) { yield return Valid(name); }
        for (int number = 2; ; number++) { yield return [.. Valid(_names[^1]), .. Encoding.UTF8.GetBytes($"-{number}")]; }
    }

    private static byte[] Valid(string name)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(name[..Math.Min(name.Length, MaxNameLength)].Replace('/', '-'));
        return Names.IsValid(bytes) ? bytes : [.. "import"u8];
    }

    [GeneratedRegex(@"\.(tar(\.\w+)?|t[gbxl]z2?|tzst)$", RegexOptions.IgnoreCase)]
    private static partial Regex TarEnding();

    [GeneratedRegex(@"(^|[-_. ])[0-9][-0-9_.:+ TZ]*$")]
    private static partial Regex DateAtEnd();
}
