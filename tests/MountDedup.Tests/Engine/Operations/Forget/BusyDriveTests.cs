using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Tests.Engine.Operations.Forget;

/// <summary>What another thread can do in the middle of a command.</summary>
public sealed class BusyDriveTests : IDisposable
{
    private static readonly byte[][][] Secret = [[[.. "secret"u8]]];

    private readonly TestDrive _drive = new(TestDrive.NewStore());

    public BusyDriveTests()
    {
        _drive.Put("staging/secret", Seeded.Bytes(1, 50_000));
        _drive.Commit();
    }

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void A_pin_does_not_wait_for_arranging()
    {
        using (_drive.Writer.Locks.Enter(Exclude.Arranging)) { Meanwhile(() => Forgetter.For(_drive.Writer).SetPinned(1, pinned: true)); }

        Assert.True(_drive.Store.State.Versions[1].IsPinned);
    }

    [Fact]
    public void Erasing_lets_versions_and_pins_be_made_meanwhile_and_takes_the_path_out_of_those_too()
    {
        int made = 0;
        Work work = null!;
        work = new(() =>
        {
            if (work.Stage.Name is not ("Searching versions" or "Rewriting versions") || made == 10) { return; }

            Meanwhile(() =>
            {
                _drive.Put("staging/notes", $"{++made}");
                Forgetter.For(_drive.Writer).SetPinned(_drive.Commit()!.Value - 1, pinned: true);
            });
        });

        EraseForecast done = Eraser.For(_drive.Writer).Erase(Secret, work);

        Assert.InRange(made, 2, 10);
        Assert.Equal(Enumerable.Range(1, made + 1), done.Versions);
        Assert.All(done.Versions, number => Assert.DoesNotContain("secret", _drive.List($"versions/{number}")));
        Assert.All(done.Versions[1..], number => Assert.Equal($"{number - 1}", _drive.ReadText($"versions/{number}/notes")));
        Assert.Equal(done.Versions[..^1], _drive.Store.State.Versions.Values.Where(each => each.IsPinned).Select(each => each.Number));
        Assert.InRange(_drive.DataBytes(), 1, 100);
    }

    [Fact]
    public void A_version_that_is_pinned_after_it_was_rewritten_keeps_its_pin()
    {
        VersionInfo before = _drive.Store.State.Versions[1];
        Forgetter forgetter = Forgetter.For(_drive.Writer);
        forgetter.SetPinned(1, pinned: true);

        using (_drive.Writer.Locks.Enter(Exclude.Arranging)) { forgetter.ReplaceVersions([before with { Root = before.Root.Emptied() }]); }

        Assert.True(_drive.Store.State.Versions[1].IsPinned);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Forgetting_leaves_a_large_backlog_only_to_a_drive_that_keeps_changing(bool isBusy)
    {
        const int Files = 160, FileBytes = 100_000;
        for (int file = 0; file < Files; file++) { _drive.Put($"staging/{file}", Seeded.Bytes(file + 2, FileBytes)); }

        _drive.Commit();
        for (int file = 0; file < Files; file += 2) { _drive.Remove($"staging/{file}"); }

        _drive.Commit();
        Forgetter forgetter = Forgetter.For(_drive.Writer);
        int writes = 0;
        var work = new Work(() =>
        {
            if (isBusy) { Meanwhile(() => _drive.MakeFolder($"staging/new-{++writes}")); }
        });

        ArrangeResult result = forgetter.Forget([2], purge: false, work: work);

        Assert.Equal((isBusy, Leftover.None), (forgetter.HasLeftSomeToTheDrive, result.Leftover));
        Assert.Equal(isBusy, _drive.DataBytes() > Files * FileBytes * 6 / 10);
    }

    /// <summary>The limit only turns a deadlock into a failure.</summary>
    private static void Meanwhile(Action action) =>
        Assert.True(Task.Factory.StartNew(action, TaskCreationOptions.LongRunning).Wait(TimeSpan.FromMinutes(1)), "It had to wait.");
}
