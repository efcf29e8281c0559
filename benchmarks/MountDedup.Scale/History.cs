using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Setup;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Scale;

/// <summary>Makes a store with parity, and a real backup of a small folder for each day.</summary>
internal static class History
{
    /// <summary>It is in the first version, and never changes.</summary>
    public const string OldFile = "old";

    public const int OldFileBytes = 16_000_000;
    private const int Documents = 50, DocumentBytes = 40_000, DaysPerTidying = 7;

    public static void Write(Site site, int days)
    {
        site.Objects.Prepare();
        StoreCreator.Create(site.Objects, site.Options, 0, 0, StoreConfig.CreateRandom(), new StoreSettings(Parity: true));
        Directory.CreateDirectory(site.Home);
        site.WriteRandom(OldFile, OldFileBytes);
        for (int i = 0; i < Documents; i++) { site.WriteRandom($"document-{i}", DocumentBytes); }

        using StoreWriter writer = site.OpenWriter();
        for (int day = 0; day < days; day++)
        {
            site.WriteRandom($"document-{day % Documents}", DocumentBytes);
            site.BackUp(writer, DateTimeOffset.Now.AddDays(day - days));
            if (day % DaysPerTidying == 0) { Tidying.Briefly(writer); }
        }
        Tidying.Briefly(writer);
    }
}
