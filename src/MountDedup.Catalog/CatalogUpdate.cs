using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Catalog;

/// <summary>Takes the versions that the catalog lacks into it, from the differences between their trees. Use it once.</summary>
internal sealed class CatalogUpdate(PageStore pages, StoreState state, IShelf shelf, Coverage coverage)
{
    // What waits in memory. It is sealed after a version, so that an interrupted update keeps most of its work.
    private const int TurnsPerSeal = 100_000, MaxTurns = 2 * TurnsPerSeal;

    // A folder's path waits too, and in a deep tree it outweighs the turns.
    private const int TurnBytes = 128;

    private readonly int[] _kept = [.. state.Versions.Keys];
    private readonly Dictionary<byte[], List<(byte[] Name, Turn Turn)>> _waiting = new(ByteOrder.Instance);
    private int _waitingTurns, _unsealedTurns;

    public void Run(Work work)
    {
        VersionInfo[] missing = [.. state.Versions.Values.Where(version => version.Number > coverage.Last)];
        if (missing.Length > 0) { work.Begin("Updating the catalog", missing.Length, WorkUnit.Versions); }
        foreach (VersionInfo version in missing)
        {
            TreeRoot? before = state.Versions.GetValueOrDefault(coverage.Last)?.Root;
            coverage.Add(version);
            foreach (PathDifference difference in TreeDiff.Between(pages, before, version.Root))
            {
                work.Pause();
                if (difference.Change != PathChange.Metadata) { Add(version.Number, difference); }
            }
            work.Advance(1);
            if (_unsealedTurns < TurnsPerSeal && version.Number != missing[^1].Number) { continue; }
            WriteWaiting();
            coverage.Save(shelf);
            shelf.Seal();
            _unsealedTurns = 0;
        }
    }

    private void Add(int version, PathDifference difference)
    {
        (CollectionsMarshal.GetValueRefOrAddDefault(_waiting, difference.Folder, out bool isWaiting) ??= [])
            .Add((difference.Name, new Turn(version, difference.After is { } node ? ContentId.Of(node) : default)));
        _unsealedTurns++;
        _waitingTurns += isWaiting ? 1 : 1 + (difference.Folder.Length / TurnBytes);
        if (_waitingTurns >= MaxTurns) { WriteWaiting(); }
    }

    private void WriteWaiting()
    {
        foreach ((byte[] folder, List<(byte[] Name, Turn Turn)> turns) in _waiting)
        {
            FolderPage first = FolderPage.Load(shelf, folder, []);
            foreach (var ofPage in turns.OrderBy(turn => turn.Name, ByteOrder.Instance)
                .ToLookup(turn => first.StartOf(turn.Name), ByteOrder.Instance))
            {
                FolderPage page = ofPage.Key.Length == 0 ? first : FolderPage.Load(shelf, folder, ofPage.Key);
                foreach ((byte[] name, Turn turn) in ofPage) { Append(page, name, turn); }
                foreach (FolderPage part in page.Split())
                {
                    part.Save(shelf, folder, part.Names.Keys[0]);
                    first.Starts.Insert(first.PagesUpTo(part.Names.Keys[0]), part.Names.Keys[0]);
                }
                if (page != first) { page.Save(shelf, folder, ofPage.Key); }
            }
            first.Save(shelf, folder, []);
        }
        _waiting.Clear();
        _waitingTurns = 0;
    }

    private void Append(FolderPage page, byte[] name, Turn turn)
    {
        if (!page.Names.TryGetValue(name, out List<Turn>? turns)) { page.Names.Add(name, turns = []); }
        // A turn that no kept version saw is not worth keeping.
        while (turns is [.., var last] &&
            (!coverage.Has(last.Version) || CatalogView.KeptBetween(_kept, last.Version, turn.Version).IsEmpty))
        {
            turns.RemoveAt(turns.Count - 1);
        }
        turns.Add(turn);
    }
}
