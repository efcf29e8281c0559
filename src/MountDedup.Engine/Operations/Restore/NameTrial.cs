using System.IO.Hashing;
using System.Text;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Finds the names of a folder that the target refuses or cannot tell apart, and gives them stand-ins. Each filesystem has its own
/// rules, so the names are tried as empty files in a scratch folder. The outcome owes nothing to what the target already holds, and so
/// is the same in each run.
/// </summary>
internal sealed class NameTrial(TargetFolder scratch)
{
    // Short enough for filesystems that encrypt names.
    private const int MaxStemBytes = 100, MaxExtensionBytes = 16;
    private const int MaxStandInsTried = 8;

    /// <summary>The entries whose names may give trouble. Most folders have none, and need no trial.</summary>
    public static List<TargetPath> Doubtful(List<TargetPath> entries) =>
    [
        .. entries.GroupBy(entry => Encoding.Latin1.GetString(entry.Name), StringComparer.OrdinalIgnoreCase)
            .SelectMany(twins => twins.Count() > 1 ? twins : twins.Where(entry => TargetFolder.MayMistake(entry.Name))),
    ];

    /// <summary>Changes the names of those among all entries of a folder that need it, and returns them.</summary>
    public static List<TargetPath> Run(TargetFolder folder, List<TargetPath> entries, Action pause)
    {
        byte[] scratchName = ScratchNames.For(entries[0].Parent!.Node);
        try { folder.CreateFolder(scratchName); }
        catch (IOException error) when (TargetFolder.IsDenial(error))
        {
            // Nor can any entry be made or replaced here.
            return [];
        }
        try
        {
            using TargetFolder scratch = folder.OpenFolder(scratchName);
            return new NameTrial(scratch).Rename(entries, pause);
        }
        finally
        {
            ScratchNames.TryRemove(folder, scratchName);
        }
    }

    /// <summary>Such as "readme~1f0c77a2.txt". After the first attempt, it has only ASCII.</summary>
    private static byte[] StandIn(byte[] name, int attempt)
    {
        string text = string.Concat(Encoding.UTF8.GetString(name).Select(letter => IsSafe(letter, attempt == 0) ? letter : '_'));
        int dot = text.LastIndexOf('.');
        bool hasExtension = dot > 0 && dot < text.Length - 1 && Encoding.UTF8.GetByteCount(text[dot..]) <= MaxExtensionBytes &&
            !text.EndsWith(' ');
        string stem = hasExtension ? text[..dot] : text, extension = hasExtension ? text[dot..] : "";
        while (Encoding.UTF8.GetByteCount(stem) > MaxStemBytes) { stem = stem[..^1]; }
        // Windows' devices are reserved whatever follows their first dot.
        if (attempt > 0) { stem = stem.Replace('.', '_'); }
        return Encoding.UTF8.GetBytes($"{stem}~{XxHash32.HashToUInt32(name, attempt):x8}{extension}");
    }

    private static bool IsSafe(char letter, bool mayBeForeign) => char.IsAscii(letter)
        ? !char.IsControl(letter) && !"\"*:<>?|\\".Contains(letter, StringComparison.Ordinal)
        : mayBeForeign && !char.IsSurrogate(letter) && letter != Rune.ReplacementChar.Value;

    private List<TargetPath> Rename(List<TargetPath> entries, Action pause)
    {
        // Where names fold, a doubtful one can also meet a plain one, as "ß" does "ss".
        List<TargetPath> tried = FoldsNames() ? entries : Doubtful(entries);
        var refused = new List<TargetPath>();
        // A name such as PROGRA~1 comes after those that may get it as their short name.
        foreach (TargetPath entry in tried.OrderBy(entry => entry.Name.Contains((byte)'~')))
        {
            pause();
            if (!scratch.TryTakeName(entry.Name)) { refused.Add(entry); }
        }
        HashSet<string> stored = [.. entries.Select(entry => Encoding.Latin1.GetString(entry.Name))];
        foreach (TargetPath entry in refused)
        {
            pause();
            entry.Name = Enumerable.Range(0, MaxStandInsTried).Select(attempt => StandIn(entry.Node.Name, attempt))
                .FirstOrDefault(name => !stored.Contains(Encoding.Latin1.GetString(name)) && scratch.TryTakeName(name))
                ?? throw new IOException("The target refuses some names of this folder, and every stand-in for them.");
        }
        return refused;
    }

    private bool FoldsNames()
    {
        string[] spellings = [".mountdedup-a", ".mountdedup-A", ".mountdedup-a.", ".mountdedup-\u00e9", ".mountdedup-e\u0301"];
        return !spellings.All(spelling => scratch.TryTakeName(Encoding.UTF8.GetBytes(spelling)));
    }
}
