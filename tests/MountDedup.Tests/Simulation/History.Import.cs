using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Simulation;

internal sealed partial class History
{
    /// <summary>What <c>latest</c> holds, which is not the last by number after an import.</summary>
    private string LatestVersion => _drive.Store.State.Newest is { } newest ? _versions[newest.Number] : "";

    /// <summary>A short life of little but imports, which the usual one has only now and then.</summary>
    public void RunImports()
    {
        Reopen(CutPower());
        for (int step = 0; step < 7; step++)
        {
            _clock.Now += TimeSpan.FromMinutes(10);
            _failuresLeft = _withFailures ? _random.Next(2) : 0;
            if (step == 3) { BackUp(); }
            else if (step == 5) { Forget(); }
            else { Import(); }
            while (_crashToContinueFrom is { } crashed) { Reopen(crashed); }
        }

        _failuresLeft = 0;
        Commit();
    }

    /// <summary>Imports one file, from years ago or from now, under the name of the backup. The arranger runs in the middle.</summary>
    private void Import()
    {
        CloseAllAndCommit();
        byte[] content = [.. SomeContent(), .. _random.Bytes(10)];
        VersionInfo? latest = _drive.Store.State.Newest;
        DateTimeOffset time = _random.Next(2) == 0 ? _clock.Now.AddYears(-5) : _clock.Now;
        bool isOlder = time < latest?.Time;
        ModelTree alone = new(), next = _model.Copy();
        alone.Set("staging/backup", new ModelFile { Content = content });
        next.RemoveAll("staging/backup");
        next.Set("staging/backup", new ModelFile { Content = content });
        _everOffered[alone.Describe()] = alone;
        _possibleNextVersions.Add(alone.Describe());
        if (!isOlder) { Offer(next); }

        // Staging takes it only together with its version.
        _displacement = (alone.Describe(), next.Describe());
        _log.Add($"import of {time}");
        int failuresBefore = Failures;
        try
        {
            using var history = new MadeUpHistory((ulong)_random.NextInt64(), time, tree =>
            {
                tree.Add(MadeUpHistory.File([], content));
                _drive.Writer.Checkpoints.Checkpoint(evenIfUnchanged: true);
                _drive.Arrange(ArrangeMode.Full);
            });
            history.Into(_drive.Writer, "backup");
        }
        catch (IOException) when (Failures > failuresBefore)
        {
            // The command ends there.
            Reopen(CutPower());
            EndReplacement();
            return;
        }

        _failuresLeft = 0;
        _versions[++_lastNumber] = alone.Describe();
        if (!isOlder && ModelTree.Describe(_drive, "staging") == next.Describe()) { _model = next; }
        Assert.Equal(_model.Describe(), ModelTree.Describe(_drive, "staging"));
        Assert.Equal(isOlder ? latest!.Number : _lastNumber, _drive.Store.State.Newest!.Number);
        EndReplacement();
    }
}
