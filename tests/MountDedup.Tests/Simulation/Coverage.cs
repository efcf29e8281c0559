using System.Collections.Immutable;
using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Simulation;

/// <summary>
/// The versions that must outlive any two objects, each with what it may then hold. That is more than one thing once it has been changed,
/// since losing the newest head takes that back. It never changes, so a crash can keep its own.
/// </summary>
internal sealed class Coverage(ImmutableDictionary<int, ImmutableHashSet<string>> versions)
{
    public static Coverage None { get; } = new([]);

    public bool IsEmpty => versions.IsEmpty;

    public static Coverage Of(IReadOnlyDictionary<int, string> present) =>
        new(present.ToImmutableDictionary(each => each.Key, each => ImmutableHashSet.Create(each.Value)));

    /// <summary>Follows forgetting and erasing.</summary>
    public Coverage Within(IReadOnlyDictionary<int, string> present) => new(versions
        .Where(each => present.ContainsKey(each.Key)).ToImmutableDictionary(each => each.Key, each => each.Value.Add(present[each.Key])));

    public void AssertWhole(MemoryObjectStore disk, StoreOptions options, string circumstances)
    {
        try
        {
            using var reader = new TestDrive(disk, options, readOnly: true);
            foreach ((int number, ImmutableHashSet<string> possible) in versions)
            {
                Assert.Contains(ModelTree.Describe(reader, $"versions/{number}"), possible.AsEnumerable());
            }
        }
        catch (Exception error)
        {
            throw new InvalidOperationException($"A covered version is not whole {circumstances}.", error);
        }
    }
}
