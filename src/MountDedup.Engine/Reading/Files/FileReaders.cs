using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Reading.Files;

/// <summary>Makes the readers of a store's files, and fetches ahead for them within the memory that they share.</summary>
internal sealed class FileReaders(
    HeadLog log, AddressMap map, BlockCache blocks, AddressReader addresses, PageStore pages, StoreOptions options)
{
    private const int MaxAheadBytes = 24 * Block.NarrowBytes, MaxAssemblies = 2;

    private static readonly TimeSpan MaxIdleTime = TimeSpan.FromSeconds(2);

    private readonly ForwardAssembly?[] _assemblies = new ForwardAssembly[MaxAssemblies];
    private readonly Lock _lock = new();

    public FileReader Open() => new(addresses, pages, this);

    /// <summary>Starts fetching the blocks of some extents. If they are too many, returns the file offset at which it stopped.</summary>
    public long Prefetch(IEnumerable<FileExtent> extents)
    {
        var started = new HashSet<BlockLocation>();
        long startedBytes = 0;
        try
        {
            foreach (FileExtent extent in extents)
            {
                foreach ((MapEntry entry, ListedObject pack) in addresses.Locate(extent.Addresses))
                {
                    if (!started.Add(entry.Block)) { continue; }

                    blocks.Prefetch(pack, entry.Block);
                    startedBytes += BlockKey.Of(pack, entry.Block).RoomBytes;
                }
                if (startedBytes >= MaxAheadBytes) { return extent.EndOffset; }
            }
        }
        catch (IOException) { /* Trouble further on must not fail this read. The read that gets there reports it. */ }
        return long.MaxValue;
    }

    /// <summary>Null while other streams are using all the areas.</summary>
    public ForwardAssembly? TryAssemble(FileContent content, long offset)
    {
        lock (_lock)
        {
            int free = Array.FindIndex(_assemblies, area => area is null || area.IsClosed || area.IdleTime > MaxIdleTime);
            if (free < 0) { return null; }
            _assemblies[free]?.Close();
            _assemblies[free] = new ForwardAssembly(log, map, blocks, pages, options, content, offset);
            return _assemblies[free];
        }
    }
}
