using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Parity;

namespace MountDedup.Tests.Simulation;

/// <summary>The steps that concern parity, and the loss of two objects at a crash.</summary>
internal sealed partial class History
{
    private Coverage _coverage = Coverage.None;

    // Packs may lack parity that only a call with a backlog gives them.
    private bool _mayHaveBacklog;

    // Two objects are damaged already, and not yet mended.
    private bool _isDamaged;

    /// <summary>One crash in this many also loses two objects. That changes nothing else about a seed's history.</summary>
    public int CrashesForALoss { get; init; } = 1;

    /// <summary>The crashes that also lost two objects, and had a covered version to check.</summary>
    public int Losses { get; private set; }

    public int Mendings { get; private set; }

    private bool HasParity => _drive.Store.State.HasParity;

    /// <summary>Without a covered version, a crash has nothing to lose two objects for.</summary>
    private bool WantsCover => HasParity && _coverage.IsEmpty && _versions.Count > 0;

    private void TakeParityStep()
    {
        switch (_random.Next(12))
        {
            case < 6 when _drive.Store.State.Settings is null:
                Do("upgrade", () => _drive.Writer.Parity.TryUpgrade(new StoreSettings(Parity: true)), () => _mayHaveBacklog = true);
                break;
            case < 6 when !HasParity: SwitchParity(true); break;
            case 0: SwitchParity(false); break;
            case < 4: DamageAndMend(); break;
            case < 7: Cover("cover", () => Tidying.Cover(_drive.Writer), takesBacklog: false); break;
            default: Tidy(); break;
        }
    }

    private void Tidy() => Cover("tidy", () => Tidying.Briefly(_drive.Writer), takesBacklog: true);

    private void SwitchParity(bool isOn)
    {
        _coverage = Coverage.None;
        Do($"parity {isOn}", () => _drive.Writer.Parity.Change(new StoreSettings(isOn)), () => _mayHaveBacklog = true);
        if (_random.Next(2) == 0) { Tidy(); }
    }

    private void Cover(string name, Func<bool> cover, bool takesBacklog)
    {
        bool isDone = false;
        Do(name, () => isDone = cover(), () => { });
        Assert.True(isDone || Failures > 0, "Something is left without parity, though nothing has failed.");

        // An earlier writer's pack that is recorded as damaged stays in the backlog.
        takesBacklog &= _drive.Store.State.Damaged.IsEmpty;
        if (!isDone || !HasParity || (_mayHaveBacklog && !takesBacklog)) { return; }
        _mayHaveBacklog = false;
        _coverage = Coverage.Of(_versions);
    }

    private void DamageAndMend()
    {
        _failuresLeft = 0;
        CloseAllAndCommit();

        // What a failed read has left recorded as damaged gets no parity until it has been looked at again.
        Do("look again", () => Repairer.For(_drive.Writer).Record([]), () => { });
        Cover("cover all", () => _drive.Writer.Parity.Cover(ParityKeeper.BacklogStepBytes), takesBacklog: true);
        Assert.Empty(_drive.Store.State.Uncovered);

        _crashToContinueFrom = null;
        _log.Add(Harm.ToTwo(_disk, _drive.Store.State, _random));
        _isDamaged = true;
        if (_random.Next(2) == 0) { Reopen(CutPower()); }
        else { Mend(); }
    }

    private void Mend()
    {
        Repairer repairer = Repairer.For(_drive.Writer);
        if (_random.Next(2) == 0)
        {
            _log.Add("repair");
            Assert.Empty(repairer.Repair(stagingIsUnused: false).Dropped);
        }
        else
        {
            _log.Add("mend");
            VerifyResult found = new Verifier(TestDrive.OpenStore(_disk, Options), quick: false).Run();
            Assert.Empty(repairer.Mend(found.Faults.Select(fault => fault.Object), new()));
        }
        Assert.Empty(new Verifier(TestDrive.OpenStore(_disk, Options), quick: false).Run().Problems);
        _isDamaged = false;
        Mendings++;
    }

    private void LoseTwoObjects(Crash crash, StoreState state, StoreEvent? at)
    {
        NoteRosters(state);
        var random = new Random((_seed * 100_003) + Crashes);
        if (random.Next(CrashesForALoss) != 0 || crash.IsDamaged || crash.Coverage.IsEmpty) { return; }
        MemoryObjectStore disk = crash.Disk.Copy();
        crash.Coverage.AssertWhole(disk, Options, $"after a crash at {at}, when {Harm.ToTwo(disk, state, random)}");
        Losses++;
    }
}
