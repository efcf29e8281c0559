using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;

namespace MountDedup.Engine.Packs;

/// <summary>Where a block's record lies.</summary>
internal readonly record struct BlockLocation(ObjectId Pack, int Offset, int Size);

/// <summary>Says that a block holds some addresses.</summary>
internal readonly record struct MapEntry(Extent Range, BlockLocation Block);
