using System.Formats.Tar;
using System.Security.Cryptography;
using MountDedup.Lab;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;

namespace MountDedup.Tests.Lab;

public sealed class WorkloadTests
{
    [Fact]
    public void Duplicates_are_told_apart_by_where_they_were_last_seen() =>
        Assert.Equal(
            new(Internal: 200, Adjacent: 300, Skip: 100), DuplicateCensus.Of(new[] { "ABA", "BC", "ABCA" }.Select(OnPaper.Backup)));

    [Fact]
    public void Cutting_in_windows_gives_the_chunks_of_cutting_all_at_once()
    {
        byte[] bytes = [.. Seeded.Bytes(1, 1_500_000), .. new byte[200_000], .. Seeded.Bytes(2, 700_000)];
        var lengths = new List<int>();
        for (int at = 0; at < bytes.Length; at += lengths[^1]) { lengths.Add(OnPaper.Cutter.Cut(bytes.AsSpan(at))); }
        Assert.Equal(lengths, OnPaper.Cutter.Cut(new MemoryFile("f", bytes)).Select(chunk => chunk.Length));
    }

    [Fact]
    public void Every_header_of_a_tar_changes_and_few_of_its_files_do()
    {
        Dictionary<string, (DateTimeOffset Time, long Length)>[] tars =
            [.. TarSeries.Workload(400_000, 2, meanFileBytes: 1000).Backups().Select(backup =>
        {
            using var reader = new TarReader(new MemoryStream(((MemoryFile)backup.Files.Single()).Bytes.ToArray()));
            var entries = new Dictionary<string, (DateTimeOffset, long)>();
            while (reader.GetNextEntry() is { } entry) { entries[entry.Name] = (entry.ModificationTime, entry.Length); }
            return entries;
        })];
        string[] shared = [.. tars[0].Keys.Intersect(tars[1].Keys)];
        Assert.All(shared, name => Assert.NotEqual(tars[0][name].Time, tars[1][name].Time));
        Assert.InRange(shared.Count(name => tars[0][name].Length == tars[1][name].Length), 370, 399);
    }

    [Fact]
    public void A_week_of_2year_is_four_incremental_backups_and_a_full_one_that_has_grown_by_a_tenth()
    {
        Backup[] days = [.. TwoYear.Workload(5_000_000, 6).Backups()];
        HashSet<string> first = [.. days[0].Files.Select(file => file.Path)];
        Assert.InRange(days[1].Files.Count(file => first.Contains(file.Path)), 0.015 * first.Count, 0.025 * first.Count);
        Assert.All(days[1..5], day => Assert.InRange(day.Bytes, 100_000, 400_000));
        Assert.Equal(5_500_000, days[5].Bytes - (512 * days[5].Files.Count));
    }

    [Fact]
    public void A_disk_image_repeats_itself_and_a_tree_does_not()
    {
        static double SelfReference(Workload workload) =>
            DuplicateCensus.Of((workload with { ChunkBytes = 1024 }).Backups()).Internal / 16e6;
        Assert.InRange(SelfReference(DiskImage.Workload(16_000_000, 1)), 0.1, 0.3);
        Assert.InRange(SelfReference(FileTree.Workload(16_000_000, 1)), 0, 0.001);
    }

    [Fact]
    public void A_folder_is_its_files_in_the_order_of_their_paths()
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("mountdedup-test-");
        try
        {
            folder.CreateSubdirectory("a");
            Assert.Throws<LabException>(() => NamedPaths.Workload([folder.FullName]).Backups().Single());
            foreach ((string name, string text) in new[] { ("b", "4"), ("a/z", "3"), ("a.txt", "2"), ("Z", "1"), ("empty", "") })
            {
                File.WriteAllText(Path.Join(folder.FullName, name), text);
            }
            Assert.Equal(
                Convert.ToHexStringLower(SHA256.HashData("1234"u8)), NamedPaths.Workload([folder.FullName]).Backups().Single().Sha256);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
