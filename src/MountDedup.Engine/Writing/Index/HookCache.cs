using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage.Folders;
using Serilog;

namespace MountDedup.Engine.Writing.Index;

/// <summary>Calls back with each stored hook of an object and the place of its segment. Null if the object cannot be read.</summary>
internal delegate IndexOutline? StoredHookReader(ListedObject listed, Action<Hook, int> stored);

/// <summary>
/// The stored hooks of a large index, in a folder of this machine, as a few runs that merge in tiers. The store has them all, so whatever
/// goes wrong here only leaves some objects uncovered. Any number of threads may look up, while one at a time changes it.
/// </summary>
internal sealed class HookCache(string folder, RecordFrame frame, long hooksAtOnce, ILogger log) : IDisposable
{
    // Bounds the time that one merge takes. It is about a terabyte and a half.
    private const long MaxRunHooks = 16 << 20;

    private volatile HookRun[] _runs = [];
    private volatile Dictionary<ListedObject, IndexOutline> _covered = [];
    private bool _isOpen, _cannotWrite;

    /// <summary>Whether a lookup has met damage since the last <see cref="Keep"/>.</summary>
    public bool HasMetDamage => Array.Exists(_runs, static run => run.IsDamaged);

    /// <summary>Null unless it has that object's hooks.</summary>
    public IndexOutline? Covering(ListedObject listed) => _covered.GetValueOrDefault(listed);

    /// <summary>Gives the object of the highest order that has a stored hook, and the place of the segment in it.</summary>
    public bool TryFind(Hook hook, [NotNullWhen(true)] out IndexOutline? best, out int place)
    {
        best = null;
        place = 0;
        foreach (HookRun run in _runs)
        {
            try
            {
                if (!run.TryFind(hook, out IndexOutline? found, out int at) || found.Order < best?.Order) { continue; }
                if (!_covered.ContainsKey(found.Listed)) { continue; }
                best = found;
                place = at;
            }
            catch (IOException) { run.IsDamaged = true; }
            catch (ObjectDisposedException) { /* It has just been merged away. */ }
        }
        return best is not null;
    }

    /// <summary>Says which objects there are. It drops the runs that are damaged, or are mostly of other objects.</summary>
    public void Keep(IEnumerable<ListedObject> objects)
    {
        HashSet<ListedObject> wanted = [.. objects];
        Dictionary<ListedObject, IndexOutline> covered = [];
        HookRun[] all = _isOpen ? _runs : OpenRuns();
        List<HookRun> kept = [];
        foreach (HookRun run in all.Where(run => !run.IsDamaged).OrderByDescending(run => run.HookCount))
        {
            IndexOutline[] useful = [.. run.Objects.Where(each => wanted.Contains(each.Listed) && !covered.ContainsKey(each.Listed))];
            if (2L * useful.Sum(each => each.SegmentCount) < run.SegmentCount) { continue; }
            foreach (IndexOutline outline in useful) { covered[outline.Listed] = outline; }
            kept.Add(run);
        }
        _covered = covered;
        _runs = [.. kept];
        _isOpen = true;
        foreach (HookRun run in all.Except(kept)) { Delete(run); }
    }

    /// <summary>Covers objects, as far as it can read them and write here.</summary>
    public void Add(IEnumerable<ListedObject> objects, StoredHookReader read)
    {
        List<(IndexOutline Outline, ulong[] Slots)> batch = [];
        List<ulong> slots = [];
        long count = 0;
        foreach (ListedObject listed in objects.TakeWhile(_ => !_cannotWrite))
        {
            slots.Clear();
            if (read(listed, (hook, place) => slots.Add(HookSlot.Of(HookSlot.KeyOf(hook), place))) is not { } outline) { continue; }
            batch.Add((outline, [.. slots]));
            if ((count += slots.Count) < hooksAtOnce) { continue; }
            Write(batch);
            batch.Clear();
            count = 0;
        }
        if (batch.Count > 0) { Write(batch); }
    }

    public void Dispose() => Array.ForEach(_runs, run => run.Dispose());

    private static bool IsFault(Exception error) => error is IOException or UnauthorizedAccessException;

    private static IndexOutline[] InOrder(IEnumerable<IndexOutline> objects) =>
        [.. objects.DistinctBy(each => each.Listed).OrderBy(each => each.Order)];

    private static Dictionary<ListedObject, int> FirstPlacesOf(IndexOutline[] objects) =>
        objects.Zip(HookRun.FirstPlacesOf(objects)).ToDictionary(each => each.First.Listed, each => each.Second);

    private static IEnumerable<ulong> Interleave(IEnumerable<ulong> first, IEnumerable<ulong> second)
    {
        using IEnumerator<ulong> other = second.GetEnumerator();
        bool hasOther = other.MoveNext();
        foreach (ulong slot in first)
        {
            for (; hasOther && other.Current < slot; hasOther = other.MoveNext()) { yield return other.Current; }
            yield return slot;
        }
        for (; hasOther; hasOther = other.MoveNext()) { yield return other.Current; }
    }

    /// <summary>The slots of the objects that stay, with their new places.</summary>
    private static IEnumerable<ulong> Renumber(HookRun run, Dictionary<ListedObject, int> firstPlaces)
    {
        int[] firsts = [.. run.Objects.Select(each => firstPlaces.GetValueOrDefault(each.Listed, -1))];
        using IEnumerator<ulong> slots = run.Slots().GetEnumerator();
        while (Next(slots, run))
        {
            int first = firsts[run.Locate(slots.Current, out int place)];
            if (first >= 0) { yield return HookSlot.Of(HookSlot.KeyOf(slots.Current), first + place); }
        }
    }

    private static bool Next(IEnumerator<ulong> slots, HookRun run)
    {
        try
        {
            return slots.MoveNext();
        }
        catch (IOException error)
        {
            run.IsDamaged = true;
            throw new DamagedDataException($"{run.Path} cannot be read", error);
        }
    }

    private static void TryDelete(string path)
    {
        try { File.Delete(path); }
        catch (Exception error) when (IsFault(error)) { /* The next process passes over it too. */ }
    }

    private static void Delete(HookRun run)
    {
        run.Dispose();
        TryDelete(run.Path);
    }

    private HookRun[] OpenRuns()
    {
        string[] paths = [];
        try { paths = Directory.Exists(folder) ? Directory.GetFiles(folder) : []; }
        catch (Exception error) when (IsFault(error)) { log.Warning(error, "Cannot list the cache of hooks in {Folder}", folder); }
        List<HookRun> runs = [];
        foreach (string path in paths)
        {
            try { runs.Add(HookRun.Open(path, frame)); }
            catch (Exception error) when (IsFault(error)) { TryDelete(path); }
        }
        return [.. runs];
    }

    private void Write(List<(IndexOutline Outline, ulong[] Slots)> batch)
    {
        IndexOutline[] objects = InOrder(batch.Select(each => each.Outline));
        Dictionary<ListedObject, int> firstPlaces = FirstPlacesOf(objects);
        ulong[] slots = [.. batch.SelectMany(each => each.Slots.Select(slot => slot + (uint)firstPlaces[each.Outline.Listed]))];
        Array.Sort(slots);
        try
        {
            DurableFiles.CreatePrivateFolders(folder);
            _runs = [.. _runs, HookRun.Create(folder, frame, objects, slots, slots.Length)];
            _covered = new(_covered.Concat(objects.Select(each => KeyValuePair.Create(each.Listed, each))));
            MergeTiers();
        }
        catch (DamagedDataException error)
        {
            log.Warning(error, "The cache of hooks in {Folder} is damaged, and will be mended", folder);
        }
        catch (Exception error) when (IsFault(error))
        {
            log.Warning(error, "Cannot write the cache of hooks in {Folder}, so fewer duplicates may be found", folder);
            _cannotWrite = true;
        }
    }

    /// <summary>The smallest runs merge, so that sizes at least double from each to the next, up to the largest there may be.</summary>
    private void MergeTiers()
    {
        List<HookRun> merged = [];
        long hooks = 0, segments = 0;
        foreach (HookRun run in _runs.Where(run => run != _runs[^1]).OrderBy(run => run.HookCount).Prepend(_runs[^1]))
        {
            bool fits = hooks + run.HookCount <= MaxRunHooks && segments + run.SegmentCount < HookSlot.MaxPlaces;
            if (merged.Count > 0 && (!fits || run.HookCount > 2 * hooks)) { break; }
            merged.Add(run);
            hooks += run.HookCount;
            segments += run.SegmentCount;
        }
        if (merged.Count < 2) { return; }

        IndexOutline[] objects = InOrder(merged.SelectMany(run => run.Objects).Where(each => _covered.ContainsKey(each.Listed)));
        Dictionary<ListedObject, int> firstPlaces = FirstPlacesOf(objects);
        IEnumerable<ulong> slots = merged.Select(run => Renumber(run, firstPlaces)).Aggregate(Interleave);
        _runs = [.. _runs.Except(merged), HookRun.Create(folder, frame, objects, slots, hooks)];
        merged.ForEach(Delete);
    }
}
