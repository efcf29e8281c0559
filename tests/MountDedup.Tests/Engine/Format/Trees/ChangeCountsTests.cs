using MountDedup.Engine.Format.Trees;

namespace MountDedup.Tests.Engine.Format.Trees;

public sealed class ChangeCountsTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Each_version_counts_what_reading_both_trees_shows(int seed)
    {
        var random = new Random(seed);
        using var drive = new TestDrive(TestDrive.NewStore());
        string[] folders = ["staging", "staging/a", "staging/a/b", "staging/c"];
        string[] paths = [.. folders.SelectMany(folder => Enumerable.Range(0, 4).Select(number => $"{folder}/{number}"))];
        Array.ForEach(folders[1..], drive.MakeFolder);
        Dictionary<string, string> before = [];
        for (int round = 0; round < 60; round++)
        {
            HashSet<string> present = [.. before.Keys];
            for (int step = random.Next(1, 5); step > 0; step--) { Change(drive, present, random.Pick(paths), random.Pick(paths), random); }
            Dictionary<string, string> after = present.ToDictionary(path => path, drive.ReadText);

            if (drive.Commit() is null) { continue; }

            int modified = after.Count(file => before.TryGetValue(file.Key, out string? earlier) && earlier != file.Value);
            var expected = new ChangeCounts(after.Keys.Except(before.Keys).Count(), modified, before.Keys.Except(after.Keys).Count());
            Assert.Equal(expected, drive.Store.State.Newest!.Changes);
            before = after;
        }
    }

    private static void Change(TestDrive drive, HashSet<string> present, string path, string other, Random random)
    {
        if (!present.Contains(path) || random.Next(3) == 0)
        {
            drive.Put(path, $"text {random.Next(3)}");
            present.Add(path);
        }
        else if (present.Add(other))
        {
            drive.Link(path, other);
        }
        else
        {
            drive.Remove(path);
            present.Remove(path);
        }
    }
}
