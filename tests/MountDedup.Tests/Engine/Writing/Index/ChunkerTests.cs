using System.Runtime.InteropServices;
using System.Security.Cryptography;
using CsCheck;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Tests.Engine.Writing.Index;

public sealed class ChunkerTests
{
    private static readonly Chunker Chunker = new(TestDrive.Config);

    [Fact]
    public void Cuts_agree_with_a_plain_loop() => Gen.Select(Gen.Int, Gen.Int[1, 300_000], Gen.Int[1, 255]).Holds(100, sample =>
    {
        // Few distinct byte values make long chunks, which reach the upper bound.
        byte[] bytes = [.. Seeded.Bytes(sample.Item1, sample.Item2).Select(value => (byte)((value % sample.Item3) + 1))];
        Assert.Equal(PlainCuts(bytes), Cuts(bytes).Select(chunk => chunk.Length));
    });

    [Fact]
    public void A_cut_never_depends_on_how_much_has_arrived() => Gen.Select(Gen.Int, Gen.Int[1, 150_000]).Holds(200, sample =>
    {
        byte[] bytes = Seeded.Bytes(sample.Item1, 150_000);
        Assert.Contains(Chunker.Cut(bytes.AsSpan(0, sample.Item2), atEnd: false, out _),
            new[] { 0, Chunker.Cut(bytes, atEnd: true, out _) });
    });

    [Fact]
    public void An_insertion_changes_only_the_chunks_around_it() => Gen.Select(Gen.Int, Gen.Int[0, 1_000_000]).Holds(20, sample =>
    {
        byte[] before = Seeded.Bytes(sample.Item1, 1_000_000), after = [.. before[..sample.Item2], 1, 2, 3, .. before[sample.Item2..]];
        Assert.InRange(Hashes(after).Except(Hashes(before)).Count(), 1, 8);
    });

    [Fact]
    public void Chunks_of_noise_average_about_eight_kilobytes() =>
        Assert.InRange(Cuts(Seeded.Bytes(1, 8_000_000)).Average(chunk => chunk.Length), 8000, 10_500);

    [Fact]
    public void A_long_run_of_zeros_becomes_a_hole()
    {
        byte[] bytes = [.. Seeded.Bytes(1, 50_000), .. new byte[1_000_000], .. Seeded.Bytes(2, 50_000)];
        Chunk hole = Assert.Single(Cuts(bytes), chunk => chunk.IsHole);
        Assert.InRange(hole.Length, 1_000_000 - Chunker.MaxBytes, 1_000_001);
        Assert.False(bytes.AsSpan(hole.Offset, hole.Length).ContainsAnyExcept((byte)0));
    }

    [Fact]
    public void A_fingerprint_is_sha256_of_the_secret_and_the_chunk() => Assert.Equal(
        MemoryMarshal.Read<Fingerprint>(SHA256.HashData([.. TestDrive.Config.Secret, 8, 7])),
            new Fingerprinter(TestDrive.Config).Of([8, 7]));

    [Fact]
    public void Workers_that_cut_a_file_in_batches_find_the_cuts_of_one_pass() => Gen.Int.Holds(cases: 4, seed =>
    {
        byte[] bytes = Seeded.Bytes(seed, 3_000_000 + new Random(seed).Next(1_500_000));
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { Scheduler = TaskScheduler.Default });
        drive.Put("staging/f", bytes);
        drive.Commit();
        Assert.Equal(PlainCuts(bytes),
            drive.Store.State.Indexes.SelectMany(listed => IndexFile.Open(drive.Store.Records, listed).ReadAll(drive.Store.Records))
            .SelectMany(segment => Enumerable.Range(0, segment.Count).Select(entry => segment[entry].Length)));
    });

    private static List<Chunk> Cuts(byte[] bytes)
    {
        var chunks = new List<Chunk>();
        for (int offset = 0; offset < bytes.Length; offset += chunks[^1].Length)
        {
            chunks.Add(new(offset, Chunker.Cut(bytes.AsSpan(offset), atEnd: true, out bool isHole), isHole));
        }
        return chunks;
    }

    private static IEnumerable<string> Hashes(byte[] bytes) =>
        Cuts(bytes).Select(chunk => Convert.ToHexString(SHA256.HashData(bytes.AsSpan(chunk.Offset, chunk.Length))));

    private static IEnumerable<int> PlainCuts(byte[] bytes)
    {
        byte[] gear = HKDF.Expand(HashAlgorithmName.SHA256, TestDrive.Config.Secret, 256 * 8, [.. "gear"u8]);
        (ulong hash, int length) = (0, 0);
        foreach (byte value in bytes)
        {
            if (++length <= 2048) { continue; }
            hash = (hash << 1) + BitConverter.ToUInt64(gear, value * 8);
            if (length < 65536 && hash >> (length <= 8192 ? 49 : 53) != 0) { continue; }
            yield return length;
            (hash, length) = (0, 0);
        }
        if (length > 0) { yield return length; }
    }
}
