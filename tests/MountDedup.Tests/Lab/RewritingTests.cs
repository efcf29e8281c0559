using MountDedup.Lab;
using MountDedup.Lab.Containers;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

/// <summary>The containers are ABCD, EFGH, IJKL and MNOP, and later letters are unique. A small letter is one to be rewritten.</summary>
public sealed class RewritingTests : IDisposable
{
    private const string Stored = "ABCDEFGHIJKLMNOP";
    private const int ContainerChunks = 4;

    private readonly ContainerStore _containers = new(ContainerChunks * OnPaper.ChunkBytes);

    public RewritingTests()
    {
        foreach (char letter in Stored) { _containers.Append(OnPaper.IdOf(letter), new byte[OnPaper.ChunkBytes]); }
        _containers.Seal();
    }

    [Theory]
    [InlineData("ABCeiMNX")] // The two containers that hold most stay.
    [InlineData("aEIX")] // A tie goes to the newer ones.
    [InlineData("aaaEFIJ")] // A chunk counts once.
    [InlineData("ABCDEFGHIM")] // The ninth chunk starts a segment.
    public void Capping_keeps_the_best_containers_of_each_segment(string expected) =>
        AssertMarks(expected, new RewriteDesign(RewriteKind.Capping) { CappingLevel = 2, CappingSegmentContainers = 2 }.Build(_containers));

    // The backup before used 3/4, 2/4, 1/4 and 1/4 of the containers, in nine chunks.
    [Theory]
    [InlineData(0.5, 1, "AEijmX")]
    [InlineData(0.8, 1, "aeijmX")]
    [InlineData(0.8, 0.5, "AeijmX")] // The three emptiest come to four chunks, and the fullest would make seven.
    public void Har_rewrites_from_containers_that_were_sparse_last_time(double threshold, double limit, string expected)
    {
        IRewriter har = new RewriteDesign(RewriteKind.Har) { HarThreshold = threshold, HarLimit = limit }.Build(_containers);
        AssertMarks("ABCEFIMMM", har);
        har.EndBackup(RecipeOf("ABCEFIMMM"));
        AssertMarks(expected, har);
        har.EndBackup(RecipeOf(Stored));
        AssertMarks("AEIJMX", har);
    }

    [Theory]
    [InlineData(0.7, 1, "aEFGHi")] // H is the last of its container in the window, but comes with the read for E.
    [InlineData(0.7, 1, "ABXYZc")] // C is beyond the window in which A was kept.
    [InlineData(0.7, 1, "aaa")] // A chunk counts once.
    [InlineData(0.7, 0.25, "AEIm")] // The limit has no room before the fourth chunk.
    [InlineData(0.5, 0.25, "XYZmN")] // A utility of 1/2 is the best so far.
    [InlineData(0.5, 0.25, "AEIMN")] // After three of 3/4 it is not.
    public void Cbr_rewrites_the_chunks_of_highest_utility(double minUtility, double limit, string expected) => AssertMarks(
        expected,
        new RewriteDesign(RewriteKind.Cbr) { CbrWindowContainers = 1, CbrMinUtility = minUtility, CbrLimit = limit }.Build(_containers));

    [Theory]
    [InlineData(4, "ABCDEM")] // The level stays at 1 until the last chunk.
    [InlineData(4, "AEi")] // After E it is 1/2.
    [InlineData(4, "AEIXJm")] // I and J are one run, which is long enough.
    [InlineData(2, "ABCDEFAI")] // Before I it is 2/2 if A's container is still cached,
    [InlineData(1, "ABCDEAFi")] // and here 2/4, since each change of container is a read.
    public void Cfl_rewrites_short_runs_while_the_level_is_low(int cacheContainers, string expected) => AssertMarks(
        expected, new RewriteDesign(RewriteKind.Cfl) { CflMinRun = 0.5, CflCacheContainers = cacheContainers }.Build(_containers));

    [Fact]
    public void Parameters_that_make_no_sense_are_refused() => Assert.All(
        new RewriteDesign[]
        {
            new() { HarThreshold = 50 }, new() { CbrLimit = double.NaN }, new() { CappingSegmentContainers = 0 },
            new() { CbrWindowContainers = 0 }, new() { CflCacheContainers = 0 },
        },
        design => Assert.Throws<LabException>(() => design.Build(_containers)));

    [Fact]
    public void Eager_rewriting_restores_exactly() => Assert.All(
        new RewriteDesign[]
        {
            new(RewriteKind.Cfl) { CflRequired = 1, CflMinRun = 0.5 }, new(RewriteKind.Cbr) { CbrMinUtility = 0.3, CbrLimit = 1 },
            new(RewriteKind.Capping) { CappingLevel = 2 }, new(RewriteKind.Har) { HarThreshold = 0.9, HarLimit = 0.3 },
        },
        rewrite => OnPaper.RestoresExactly(new("test") { Rewrite = rewrite }));

    public void Dispose() => _containers.Dispose();

    private static int? HomeOf(char letter) => Stored.Contains(letter) ? Stored.IndexOf(letter) / ContainerChunks : null;

    private static ChunkRef[] RecipeOf(string letters) =>
        [.. letters.Select(letter => new ChunkRef(OnPaper.IdOf(letter), HomeOf(letter)!.Value, OnPaper.ChunkBytes))];

    private static void AssertMarks(string expected, IRewriter rewriter)
    {
        string letters = expected.ToUpperInvariant();
        IEnumerable<Slot> slots =
            OnPaper.Backup(letters).Chunks.Zip(letters, (chunk, letter) => new Slot(chunk) { Found = HomeOf(letter) });
        Assert.Equal(expected, string.Concat(rewriter.Mark(slots).Select(slot =>
            slot.IsFragmented ? char.ToLowerInvariant((char)slot.Source.Read()[0]) : (char)slot.Source.Read()[0])));
    }
}
