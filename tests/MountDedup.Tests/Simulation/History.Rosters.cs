using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Tests.Simulation;

/// <summary>With every third seed, a tiny store does what large and old ones do: it has rosters, and packs that volumes share.</summary>
internal sealed partial class History
{
    private readonly HashSet<ObjectId> _rostersSeen = [];

    /// <summary>The rosters that were listed at some crash.</summary>
    public int Rosters => _rostersSeen.Count;

    private StoreOptions Scaled(StoreOptions options) => _seed % 3 != 1 ? options : options with
    {
        PacksInStripe = 2 + (_seed % 2),
        Rosters = new() { MinPacksInStore = 0, Packs = 2, MinPackBytes = 0 },
        TinyPacksToShare = 2,
    };

    private void NoteRosters(StoreState state) => _rostersSeen.UnionWith(state.Rosters.All.Select(roster => roster.Id));
}
