using System.Collections.Immutable;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Parity;

/// <summary>Moves settled packs from the heads into rosters, with their stripes. For any number of threads.</summary>
internal sealed class RosterKeeper(HeadLog log, Publisher publisher, StoreOptions options)
{
    /// <summary>A store is as safe without rosters, so a failure is only logged.</summary>
    public void Fold()
    {
        List<RosterContent> planned = Plan(log.State);
        if (planned.Count == 0) { return; }

        List<(Roster Roster, RosterContent Content)> written = [];
        try
        {
            foreach (RosterContent content in planned.TakeWhile(_ => publisher.SpareRoomBytes() > 0))
            {
                written.Add((Write(content), content));
            }

            publisher.Relist(state => Describe(state, written));
        }
        catch (ObjectStoreException error)
        {
            options.Log.Warning(error, "Cannot write rosters, so the heads go on listing their packs");
        }
        finally
        {
            publisher.Abandon(written.Select(each => each.Roster.Listed).Except(log.State.Rosters.Objects));
        }
    }

    /// <summary>Only full rosters. Packs of like age go together, so that the ranges of ids and of addresses seldom overlap.</summary>
    private List<RosterContent> Plan(StoreState state)
    {
        List<RosterContent> planned = [], parts = [];
        if (state.Rosters.IsEmpty && (state.Packs.Count < options.Rosters.MinPacksInStore || publisher.AwaitsUpgrade)) { return planned; }

        int packs = 0;
        foreach (RosterContent part in Settled(state).OrderBy(part => part.Packs[0].Id))
        {
            parts.Add(part);
            packs += part.Packs.Length;
            if (packs < options.Rosters.Packs) { continue; }

            planned.Add(RosterContent.Join(parts));
            parts.Clear();
            packs = 0;
        }

        return planned;
    }

    /// <summary>With parity, the stripes that need no work. Without it, each pack of data that is in no stripe.</summary>
    private IEnumerable<RosterContent> Settled(StoreState state)
    {
        ImmutableDictionary<ObjectId, ListedObject> packs = state.Packs.InHeads;
        if (!state.HasParity)
        {
            return packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack && pack.SizeBytes >= options.Rosters.MinPackBytes)
                .Where(pack => !state.Stripes.InHeads.Holds(pack.Id)).Select(pack => new RosterContent([pack], []));
        }

        return state.Stripes.InHeads.All
            .Where(stripe => !StripePlanner.IsSparse(stripe.Members.Count, options) && stripe.WidthBytes >= options.Rosters.MinPackBytes)
            .Where(stripe => stripe.Members.All(member => packs.ContainsKey(member.Pack.Id)))
            .Select(stripe => new RosterContent([.. stripe.Members.Select(member => packs[member.Pack.Id])], [stripe]));
    }

    private Roster Write(RosterContent content)
    {
        ObjectId id = publisher.NewId();
        byte[] record = log.Rosters.Encode(id, content);
        var listed = new ListedObject(ObjectKind.Roster, id, record.Length);
        publisher.Create(listed, record);
        return Roster.Of(listed, content);
    }

    /// <summary>Other threads may have changed packs and stripes while the rosters were written.</summary>
    private Head? Describe(StoreState state, List<(Roster Roster, RosterContent Content)> written)
    {
        HashSet<ObjectId> settled = [.. Settled(state).SelectMany(part => part.Ids)];
        var current = written.FindAll(each => each.Roster.HasStripes == state.HasParity && settled.IsSupersetOf(each.Content.Ids));
        if (current.Count == 0) { return null; }

        return new Head
        {
            Rosters = [.. current.Select(each => each.Roster)],
            Removed = [.. current.SelectMany(each => each.Content.Ids)],

            // It makes the head a snapshot, so that nobody reads the earlier ones that list those packs.
            OnlySources = [.. state.Sources.Values],
        };
    }
}
