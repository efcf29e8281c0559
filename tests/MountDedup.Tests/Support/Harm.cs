using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Tests.Support;

internal enum Injury
{
    Lose,
    Cut,
    Scribble,
}

/// <summary>What a bad disk does to the objects of a store.</summary>
internal static class Harm
{
    private const int MaxScribbleBytes = 200_000;

    /// <summary>The reserve holds nothing.</summary>
    public static string[] Victims(MemoryObjectStore disk) => [.. disk.Names.Where(name => name != "reserve")];

    /// <summary>Says what it has done.</summary>
    public static string Do(MemoryObjectStore disk, string name, Injury injury, Random random)
    {
        int size = disk[name].Length;
        int offset = random.Next(size);
        switch (injury)
        {
            case Injury.Lose:
                disk.Delete(name);
                return $"{name} is lost";
            case Injury.Cut:
                disk[name] = disk[name][..offset];
                return $"{name} is cut to {offset} of {size} bytes";
            default:
                int length = Math.Min(random.Length(MaxScribbleBytes), size - offset);
                Invert(disk, name, offset, length);
                return $"{name} has {length} wrong bytes at {offset} of {size}";
        }
    }

    public static void Invert(MemoryObjectStore disk, string name, int offset, int length = 1)
    {
        byte[] content = [.. disk[name]];
        foreach (ref byte each in content.AsSpan(offset, length)) { each = (byte)~each; }
        disk[name] = content;
    }

    /// <summary>Harms two objects of any kind, and mostly two of which each is what the other's loss would be made good from.</summary>
    public static string ToTwo(MemoryObjectStore disk, StoreState state, Random random)
    {
        string[] all = Victims(disk);
        string[] related = [.. Related(state, all, random).Intersect(all)];
        random.Shuffle(all);
        random.Shuffle(related);
        return string.Join(", and ", related.Union(all).Take(2).Select(name => Do(disk, name, (Injury)random.Next(3), random)));
    }

    private static IEnumerable<string> Related(StoreState state, string[] all, Random random)
    {
        Stripe[] stripes = [.. state.Stripes.All];
        switch (random.Next(8))
        {
            case < 3 when stripes.Length > 0:
                Stripe stripe = random.Pick(stripes);
                return stripe.Members.Select(member => member.Pack).Concat(stripe.Parity).SelectMany(listed => listed.Names);
            case 3:
                return [HeadFiles.NameOf(state.Sequence), HeadFiles.CopyNameOf(state.Sequence)];
            case 4 or 5:
                string original = OriginalOf(random.Pick(all));
                return all.Where(name => OriginalOf(name) == original);
            case 6 when state.Maps.Count > 0 && !state.Packs.IsEmpty:
                return [random.Pick(state.Maps).Name, random.Pick([.. state.Packs.Values.OrderBy(pack => pack.Id)]).Name];
            case 7 when !state.Rosters.IsEmpty:
                return random.Pick(state.Rosters.All).Listed.Names;
            default:
                return [];
        }
    }

    private static string OriginalOf(string name) => Path.GetFileName(name).Replace(ListedObject.CopySuffix, "", StringComparison.Ordinal);
}
