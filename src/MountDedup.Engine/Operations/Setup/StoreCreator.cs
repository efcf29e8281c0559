using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Storage;

namespace MountDedup.Engine.Operations.Setup;

internal static class StoreCreator
{
    /// <summary>Makes an empty store in a place that holds nothing. Its staging folder belongs to the given owner.</summary>
    public static void Create(
        IObjectStore objects, StoreOptions options, uint owner, uint group, StoreConfig config, StoreSettings? settings = null,
        Action? writeKeys = null)
    {
        using IDisposable held = objects.LockForWriting("a process that is creating it");
        if (StoreConfig.TryLoad(objects) is not null) { throw new StoreException($"'{objects.Location}' already holds a store."); }
        writeKeys?.Invoke();
        HeadLog.Create(
            objects, config.NewFrame(), Head.EmptySnapshot(Timestamp.Now(options.Clock), owner, group) with { Settings = settings });
        // Last, so that whatever has a config is a whole store.
        config.Save(objects);
    }
}
