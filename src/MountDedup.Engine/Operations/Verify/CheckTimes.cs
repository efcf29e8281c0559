using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>The objects from <paramref name="FirstId"/> up to the next run's were last read then. Null means never.</summary>
internal sealed record CheckRun(long FirstId, DateTimeOffset? Time);

/// <summary>When each pack and object of parity was last read and checked. What was written after a check counts from that check.</summary>
internal sealed record CheckTimes(CheckRun[] Runs)
{
    public DateTimeOffset? Of(ObjectId id) => TimeOf(RunsUpTo(id.Value));

    /// <summary>Null if some part has never been checked. It reads only the rosters whose ids lie in several runs.</summary>
    public DateTimeOffset? Oldest(StoreState state)
    {
        int FirstRun(Roster roster) => RunsUpTo(roster.Ids.Extents.FirstOrDefault().Start);
        bool IsInOneRun(Roster roster) => FirstRun(roster) == RunsUpTo(roster.Ids.Extents.LastOrDefault().End - 1);

        return state.PacksAndParityInHeadsAnd(roster => !IsInOneRun(roster)).Select(listed => Of(listed.Id))
            .Concat(state.Rosters.All.Where(IsInOneRun).Select(roster => TimeOf(FirstRun(roster))))
            .DefaultIfEmpty(Runs.LastOrDefault()?.Time).Order().First();
    }

    /// <summary>After a check that began at <paramref name="start"/>, when the store had this state.</summary>
    public CheckTimes After(StoreState state, IReadOnlySet<ObjectId> read, DateTimeOffset start)
    {
        List<CheckRun> runs = [];
        long nextId = 0;
        foreach (ObjectId id in state.PacksAndParity.Select(listed => listed.Id).Order())
        {
            // A clock that was ahead must not keep an object from its turn.
            DateTimeOffset? time = read.Contains(id) ? start : Of(id);
            if (time > start) { time = null; }
            if (runs.Count == 0 || runs[^1].Time != time) { runs.Add(new(nextId, time)); }
            nextId = id.Value + 1;
        }
        return new([.. runs, new(nextId, start)]);
    }

    private int RunsUpTo(long id) => Sorted.CountAtMost<CheckRun>(Runs, id, run => run.FirstId);

    private DateTimeOffset? TimeOf(int runs) => runs > 0 ? Runs[runs - 1].Time : null;
}
