using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Scale;

/// <summary>What is measured. Each does what its command asks of the engine.</summary>
internal static class Steps
{
    private const int MB = 1_000_000;

    public static string Describe(Site site)
    {
        StoreState state = site.Open().State;
        return $"{state.Versions.Count:n0} versions, {state.Draft.Root.Files:n0} files, {state.Packs.Count:n0} packs";
    }

    public static void Open(Site site) => site.Open();

    public static void BackUpSmallChange(Site site)
    {
        site.WriteRandom("news", MB);
        BackUp(site);
    }

    public static void ReadOneFile(Site site)
    {
        Store store = site.Open();
        StoredTree tree = store.TreeOf(store.State.Newest!.Root);
        Node first = tree.Top;
        while (first.IsFolder) { first = tree.List(first).First(); }
        FileContent content = first.Content;
        byte[] bytes = new byte[content.Size];
        store.Readers.Open().Read(content, 0, bytes);
        if (ContentCheck.Of(bytes) != content.Check) { throw new InvalidDataException("The file does not match its check."); }
    }

    public static void ForgetOldest(Site site)
    {
        using StoreWriter writer = site.OpenWriter();
        int[] oldest = [writer.Store.State.Versions.Keys.First()];
        Forgetter.Forecast(writer.Store, oldest, purge: false);
        Forgetter.For(writer).Forget(oldest, purge: false);
        Tidying.Cover(writer);
    }

    /// <summary>Under a new name, and from any offset of the oldest file, so that only the index can find it.</summary>
    public static string BackUpDuplicate(Site site)
    {
        byte[] old = File.ReadAllBytes(Path.Join(site.Home, History.OldFile));
        File.WriteAllBytes(Path.Join(site.Home, $"copy-{Guid.NewGuid()}"), old.AsSpan(Random.Shared.Next(old.Length - MB), MB));
        long storedBytes = BackUp(site);
        return $"{(storedBytes < MB / 4 ? "found" : "missed")}, {storedBytes / 1000} KB stored";
    }

    private static long BackUp(Site site)
    {
        using StoreWriter writer = site.OpenWriter();
        long storedBytes = site.BackUp(writer).StoredBytes;
        Tidying.Briefly(writer);
        return storedBytes;
    }
}
