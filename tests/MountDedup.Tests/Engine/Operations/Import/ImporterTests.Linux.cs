using MountDedup.Engine.Operations.Import;

namespace MountDedup.Tests.Engine.Operations.Import;

public sealed class ImporterTests : IDisposable
{
    private readonly Scratch _shell = new();
    private readonly TestDrive _drive = new(TestDrive.NewStore());

    public void Dispose()
    {
        _drive.Dispose();
        _shell.Dispose();
    }

    [Theory]
    [InlineData("")]
    [InlineData(".tar")]
    public void A_name_that_rotates_during_the_import_gets_no_version_with_the_wrong_time(string ending)
    {
        _shell.Run("for day in 1 2; do mkdir $day; echo $day >$day/file; tar -cf $day.tar $day; touch -d 2020-01-0$day $day{,.tar}; done");
        string[] paths = [_shell[$"1{ending}"]];
        using IHistory history = ending == "" ? new FolderHistory(paths) : new TarHistory(paths);
        _shell.Run($"rm -r 1{ending}; mv 2{ending} 1{ending}");

        ImportResult result = Import(history);

        Assert.Empty(result.Versions);
        Assert.Contains("changed or moved", result.Findings.Failures.Single().Text, StringComparison.Ordinal);
    }

    [Fact]
    public void Folders_that_differ_only_in_their_bytes_each_get_one_version()
    {
        _shell.Run("for day in 1 2; do mkdir $day; echo $day >$day/file; touch -d 2020-01-01 $day/file $day; done");
        using FolderHistory first = new([_shell["1"], _shell["2"]]), again = new([_shell["1"], _shell["2"]]);

        Import(first);
        ImportResult second = Import(again);

        Assert.Equal(["1\n", "2\n"], [_drive.ReadText("versions/1/top/file"), _drive.ReadText("versions/2/top/file")]);
        Assert.Equal(2, second.Present);
    }

    [Theory]
    [InlineData("2020-03-01", 1)]
    [InlineData("2020-02-04", 0)]
    public void A_time_that_belies_the_date_in_a_name_is_remarked_on(string modified, int notices)
    {
        _shell.Run($"mkdir home-2020-02-03; touch -d {modified} home-*");
        using var history = new FolderHistory([_shell["home-2020-02-03"]]);

        Assert.Equal(notices, Import(history).Findings.Notices.Count);
    }

    [Theory]
    [InlineData("gnu")]
    [InlineData("posix")]
    public void A_tar_that_does_not_stand_alone_is_not_taken_for_whole(string format)
    {
        _shell.Run($"""
            mkdir home; head -c 50000 /dev/zero | tr '\0' x >home/file
            tar --format={format} -g list -cf increment.tar home; tar --format={format} -cM -L 30 -f 1.tar -f 2.tar home
            """);
        using var history = new TarHistory([_shell["increment.tar"], _shell["1.tar"], _shell["2.tar"]]);

        ImportFindings findings = Import(history).Findings;

        Assert.Equal(["tar 1.tar", "tar 2.tar"], findings.Failures.Select(failure => failure.Snapshot));
        Assert.Contains("incremental", findings.Notices.Single().Text, StringComparison.Ordinal);
    }

    [Fact]
    public void An_import_that_takes_over_latest_says_so()
    {
        _drive.Put("staging/file", "text");
        _drive.Commit();
        DateTimeOffset time = _drive.Store.State.Newest!.Time;
        using MadeUpHistory older = new(1, time.AddDays(-1), _ => { }), later = new(2, time.AddDays(1), _ => { });

        Assert.Empty(Import(older).Findings.Notices);
        Assert.Contains("later than version 1", Import(later).Findings.Notices.Single().Text, StringComparison.Ordinal);
    }

    private ImportResult Import(IHistory history) => new Importer(_drive.Writer, TestDrive.NameOf("top"), again: false).Run(history, new());
}
