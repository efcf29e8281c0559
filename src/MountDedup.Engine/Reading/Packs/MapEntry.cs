using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>Where a block's record lies.</summary>
internal readonly record struct BlockLocation(ObjectId Pack, int Offset, int Size);

/// <summary>Says that a block holds some addresses.</summary>
internal readonly record struct MapEntry(Extent Range, BlockLocation Block);
