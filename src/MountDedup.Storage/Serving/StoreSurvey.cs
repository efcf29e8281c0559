using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>Deletions with no long pause between them, as one command or one intruder makes.</summary>
/// <param name="From">When the first of them was deleted.</param>
/// <param name="Last">When the last of them was deleted.</param>
/// <param name="Objects">How many were deleted.</param>
/// <param name="Bytes">Their size.</param>
/// <param name="HasKeys">Whether a key was among them, as when the password is changed.</param>
/// <param name="Expires">When the first of them goes, and with it the moment before.</param>
internal sealed record Deletions(DateTimeOffset From, DateTimeOffset Last, int Objects, long Bytes, bool HasKeys, DateTimeOffset? Expires);

/// <summary>What a served store holds and has lately lost, as far as can be told with no key.</summary>
internal sealed record StoreSurvey(
    string Location, int Objects, long Bytes, DateTimeOffset? LastWritten, Holding? Holding, IReadOnlyList<Deletions> Deletions)
{
    private static readonly TimeSpan LongPause = TimeSpan.FromMinutes(10);

    // A pause may never come, on a busy drive.
    private static readonly TimeSpan LongestRun = TimeSpan.FromHours(6);

    /// <summary>The first moment that is kept and has a whole store. Null if none is known.</summary>
    public DateTimeOffset? FirstMoment { get; init; }

    /// <summary>The stores at any depth, in order. It follows no link.</summary>
    public static IEnumerable<string> FindStores(string folder)
    {
        if (ServedFolder.IsStore(folder)) { return [folder]; }
        // A folder that cannot be read must not pass for one with no store, but every disk has this one.
        var options = new EnumerationOptions { AttributesToSkip = FileAttributes.ReparsePoint, IgnoreInaccessible = false };
        return Directory.GetDirectories(folder, "*", options).Order(StringComparer.Ordinal)
            .Where(path => ServedFolder.IsStore(path) || Path.GetFileName(path) is not ("lost+found" or "System Volume Information"))
            .SelectMany(FindStores);
    }

    public static StoreSurvey Of(string path)
    {
        var objects = new FolderObjectStore(path);
        if (objects.FindPast() is not { } past)
        {
            FileInfo[] files = [.. objects.List("").Where(ObjectNames.MayRead)
                .Select(name => new FileInfo(Path.Join(path, name))).Where(file => file.Exists)];
            DateTimeOffset? newest = files.Max(file => (DateTimeOffset?)file.LastWriteTimeUtc);
            return new(path, files.Length, files.Sum(file => file.Length), newest, Holding: null, []);
        }
        Generation[] all = [.. past.ListGenerations("").Where(each => ObjectNames.MayRead(each.Name))];
        Generation[] living = Array.FindAll(all, each => each.Deleted is null);
        DateTimeOffset? lastWritten = all.Max(each => (DateTimeOffset?)each.Created);
        return new(path, living.Length, living.Sum(each => each.SizeBytes), lastWritten, past.GetHolding(), Group(all))
        {
            FirstMoment = new[] { FirstOf(ObjectStores.ConfigNames[0]), FirstOf(ObjectStores.HeadFolder) }.Max(),
        };

        DateTimeOffset? FirstOf(string prefix) =>
            all.Where(each => each.Name.StartsWith(prefix, StringComparison.Ordinal)).Min(each => (DateTimeOffset?)each.Created);
    }

    private static List<Deletions> Group(IEnumerable<Generation> generations)
    {
        List<Deletions> runs = [];
        foreach (Generation generation in generations.Where(each => each.Deleted is not null).OrderBy(each => each.Deleted))
        {
            DateTimeOffset time = generation.Deleted!.Value;
            if (runs is [] || time - runs[^1].Last > LongPause || time - runs[^1].From > LongestRun)
            {
                runs.Add(new(time, time, 0, 0, HasKeys: false, generation.Expires));
            }
            Deletions run = runs[^1];
            bool isKey = generation.Name.StartsWith("keys/", StringComparison.Ordinal);
            runs[^1] = new(run.From, time, run.Objects + 1, run.Bytes + generation.SizeBytes, run.HasKeys || isKey, run.Expires);
        }
        return runs;
    }
}
