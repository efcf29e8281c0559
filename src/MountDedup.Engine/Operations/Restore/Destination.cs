using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// A folder of this machine, and what of a version belongs in it. <paramref name="Chosen"/> starts at the version's top, or at that of
/// <see cref="Source"/>.
/// </summary>
internal sealed record Destination(string Folder, PathTree Chosen)
{
    /// <summary>The one source that goes here in place. Null for a folder that stands for the version's top.</summary>
    public byte[]? Source { get; init; }

    /// <summary>The source's name in the folder. Null if it is the folder itself, as <c>/</c> is.</summary>
    public byte[]? Name { get; init; }

    /// <summary>
    /// How the folder differs from the version, if that has been worked out. A restore then deletes what this says is added, and replaces
    /// nothing that has changed since.
    /// </summary>
    public Difference? Plan { get; init; }

    public bool IsSourceItself => Source is not null && Name is null;
}
