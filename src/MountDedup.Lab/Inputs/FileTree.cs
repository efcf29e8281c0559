namespace MountDedup.Lab.Inputs;

/// <summary>
/// A tree like a project's source, with no self-reference. Each version edits 3% of the files, and replaces 0.5% by new ones.
/// </summary>
internal static class FileTree
{
    private const int MeanEditBytes = 200;

    public static Workload Workload(long bytes, int versions, int meanFileBytes = 24 << 10) =>
        new("tree", versions, Versions(bytes, meanFileBytes));

    public static IEnumerable<IReadOnlyList<MemoryFile>> Versions(long bytes, int meanFileBytes)
    {
        var random = new Random(2);
        int made = 0;
        MemoryFile NewFile() => new($"file {made++}", random.Bytes(random.Size(meanFileBytes)));
        List<MemoryFile> files = [.. Enumerable.Range(0, (int)Math.Max(1, bytes / meanFileBytes)).Select(_ => NewFile())];
        while (true)
        {
            yield return [.. files];
            foreach (int place in random.Some(files.Count, 0.03))
            {
                ReadOnlySpan<byte> old = files[place].Bytes;
                int start = random.Next(old.Length), end = Math.Min(old.Length, start + random.Size(MeanEditBytes));
                files[place] = new(files[place].Path, [.. old[..start], .. random.Bytes(random.Size(MeanEditBytes)), .. old[end..]]);
            }
            foreach (int place in random.Some(files.Count, 0.005))
            {
                files.RemoveAt(place);
                files.Insert(random.Next(files.Count + 1), NewFile());
            }
        }
    }
}
