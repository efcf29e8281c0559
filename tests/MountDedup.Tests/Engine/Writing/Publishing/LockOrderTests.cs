using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Tests.Engine.Writing.Publishing;

public sealed class LockOrderTests : IDisposable
{
    private readonly TestDrive _drive = new(TestDrive.NewStore());

    [Fact]
    public void Of_any_two_ranks_only_the_ascending_order_passes()
    {
        foreach (LockRank first in Enum.GetValues<LockRank>())
        {
            foreach (LockRank second in Enum.GetValues<LockRank>())
            {
                var outer = new RankedLock(first, this);
                var inner = new RankedLock(second, this);

                if (first < second) { Nest(outer, inner); }
                else { AssertWrongOrder(second, first, () => Nest(outer, inner)); }

                Assert.False(outer.IsHeld || inner.IsHeld);
            }
        }
    }

    [Fact]
    public void Arranging_between_checkpoints_is_caught_and_leaves_no_lock_held()
    {
        using (_drive.Writer.Locks.Enter(Exclude.Checkpoints))
        {
            AssertWrongOrder(LockRank.Arranging, LockRank.Checkpoints, () => _drive.Arrange(ArrangeMode.Lazy));
        }

        _drive.Put("staging/a", "text");
        Assert.Equal(1, _drive.Commit());
    }

    [Fact]
    public void A_checkpoint_in_the_middle_of_a_write_is_caught()
    {
        using (_drive.Writer.Staging.DelayCheckpoints())
        {
            AssertWrongOrder(LockRank.Checkpoints, LockRank.Freeze, _drive.Drive.Sync);
        }
    }

    [Fact]
    public void A_write_that_might_make_room_during_arranging_is_caught()
    {
        using (_drive.Writer.Locks.Enter(Exclude.Arranging))
        {
            AssertWrongOrder(LockRank.SpaceGuard, LockRank.Arranging, () => _drive.Put("staging/a", "text"));
        }
    }

    [Fact]
    public void Within_the_scope_of_both_an_operation_may_commit_and_arrange()
    {
        _drive.Put("staging/a", "text");

        using (_drive.Writer.Locks.Enter(Exclude.Both))
        {
            _drive.Commit();
            _drive.Arrange(ArrangeMode.Full);
        }

        Assert.Equal("text", _drive.ReadText("versions/1/a"));
    }

    [Fact]
    public void A_step_that_needs_the_scope_refuses_to_run_outside_it()
    {
        var error = Assert.Throws<InvalidOperationException>(Forgetter.For(_drive.Writer).RecordOwners);

        Assert.Contains("keeps the arranger out", error.Message, StringComparison.Ordinal);
    }

    public void Dispose() => _drive.Dispose();

    private static void Nest(RankedLock outer, RankedLock inner)
    {
        using (outer.Enter())
        {
            using (inner.Enter()) { Assert.True(outer.IsHeld && inner.IsHeld); }
        }
    }

    private static void AssertWrongOrder(LockRank taken, LockRank held, Action action) => Assert.Equal(
        $"Wrong order of locks: {taken} is taken while {held} is held.", Assert.Throws<InvalidOperationException>(action).Message);
}
