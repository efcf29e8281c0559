using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Reading.Files;

/// <summary>Bounds the memory of a store's assembly areas. A stream that gets none still has blocks fetched ahead into the cache.</summary>
internal sealed class AssemblyAreas(Store store)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly ForwardAssembly?[] _inUse = new ForwardAssembly[2];
    private readonly Lock _lock = new();

    public ForwardAssembly? TryStart(FileContent content, long offset)
    {
        lock (_lock)
        {
            int free = Array.FindIndex(_inUse, area => area is null || area.IsClosed || area.IdleTime > Patience);
            if (free < 0) { return null; }
            _inUse[free]?.Close();
            return _inUse[free] = new(store, content, offset);
        }
    }
}
