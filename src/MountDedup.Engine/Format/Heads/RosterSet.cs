using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// The rosters of one state, which are read only when asked about. A writer may have deleted one by then, which looks like damage until
/// <see cref="Moves"/> has tried the newer state. It never changes.
/// </summary>
internal sealed class RosterSet
{
    private readonly Roster[] _all;
    private readonly RosterFiles? _files;

    // Lookups come in runs.
    private Roster? _recent;

    private RosterSet(Roster[] all, RosterFiles? files)
    {
        _all = all;
        _files = files;
        PackCount = all.Sum(roster => (long)roster.PackCount);
    }

    public static RosterSet Empty { get; } = new([], null);

    public IReadOnlyList<Roster> All => _all;

    public bool IsEmpty => _all.Length == 0;

    public long PackCount { get; }

    public IEnumerable<ListedObject> Objects => _all.Select(roster => roster.Listed);

    private RosterFiles Files => _files ?? throw new InvalidOperationException("This state was given nothing to read its rosters with.");

    /// <summary>Whether that pack or parity may be in a roster. It reads nothing.</summary>
    public bool MayHold(ObjectId id) => Array.Exists(_all, roster => roster.MayHold(id));

    /// <summary>The roster that lists a pack or parity.</summary>
    public Roster? Of(ObjectId id)
    {
        if (_recent is { } recent && Holds(recent, id)) { return recent; }

        foreach (Roster roster in _all)
        {
            if (Holds(roster, id)) { return _recent = roster; }
        }

        return null;
    }

    public ListedObject? FindPack(ObjectId id) => Of(id) is { } roster ? Files.Read(roster).FindPack(id) : null;

    public Stripe? FindStripe(ObjectId id) => Of(id) is { } roster ? Files.Read(roster).FindStripe(id) : null;

    public IEnumerable<RosterContent> Read(Func<Roster, bool> isWanted) => IsEmpty ? [] : Files.Read(_all.Where(isWanted));

    /// <summary>The head that lists what some rosters do in their place.</summary>
    public Head Unfold(IReadOnlyCollection<Roster> rosters)
    {
        RosterContent content = RosterContent.Join([.. Read(rosters.Contains)]);
        return new() { Added = content.Packs, Stripes = content.Stripes, Removed = [.. rosters.Select(roster => roster.Id)] };
    }

    /// <summary>One that is added replaces any with the same id.</summary>
    public RosterSet With(IReadOnlyList<Roster> added, IReadOnlySet<ObjectId> removed, RosterFiles? files)
    {
        if (added.Count == 0 && (IsEmpty || !_all.Any(roster => removed.Contains(roster.Id)))) { return this; }

        return new([.. added.UnionBy(_all, roster => roster.Id).Where(roster => !removed.Contains(roster.Id))], files);
    }

    private bool Holds(Roster roster, ObjectId id) => roster.MayHold(id) && Files.Read(roster).Holds(id);
}
