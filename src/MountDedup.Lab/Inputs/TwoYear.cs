using System.Text;

namespace MountDedup.Lab.Inputs;

/// <summary>
/// The capping paper's stress test. Each weekday overwrites a tenth of 2% of the files, and adds 2% of the first size in new ones. A week
/// is one full backup and four incremental ones. The paper starts from 10 GB and takes 480 backups. Here each tar member is cut alone.
/// </summary>
internal static class TwoYear
{
    public const int PaperVersions = 480, DaysInWeek = 5;

    private const int HeaderBytes = 512, FirstFiles = 500;

    /// <summary>The paper does not say how large its files are.</summary>
    public static Workload Workload(long firstBytes, int versions = PaperVersions, int? meanFileBytes = null) =>
        new("2year", versions, Days(firstBytes, meanFileBytes ?? ((double)firstBytes / FirstFiles)));

    private static IEnumerable<IReadOnlyList<SourceFile>> Days(long firstBytes, double meanFileBytes)
    {
        var random = new Random(1);
        var files = new List<MemoryFile>();
        for (int day = 0; ; day++)
        {
            var changed = new HashSet<MemoryFile>();
            foreach (int place in random.Some(files.Count, 0.02))
            {
                byte[] content = files[place].Bytes[HeaderBytes..].ToArray();
                random.Bytes(content.Length / 10).CopyTo(content, random.Next(content.Length - (content.Length / 10)));
                changed.Add(files[place] = Member(files[place].Path, day, content));
            }
            for (long left = day == 0 ? firstBytes : firstBytes / 50; left > 0;)
            {
                byte[] content = random.Bytes((int)Math.Min(left, random.Size(meanFileBytes)));
                // New files land all over the tree.
                int place = random.Next(files.Count + 1);
                files.Insert(place, Member($"file {files.Count}", day, content));
                changed.Add(files[place]);
                left -= content.Length;
            }
            yield return [.. files.Where(file => day % DaysInWeek == 0 || changed.Contains(file))];
        }
    }

    private static MemoryFile Member(string path, int day, byte[] content) =>
        new(path, [.. Encoding.ASCII.GetBytes($"{path}, changed on day {day}".PadRight(HeaderBytes, '\0')), .. content]);
}
