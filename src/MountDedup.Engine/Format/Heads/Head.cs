using System.Security.Cryptography;
using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Format.Heads;

/// <summary>One entry in the log of states: what changed, or in a snapshot, everything. A null member did not change.</summary>
internal sealed record Head
{
    public const int HashBytes = 16;
    private const int EpochTag = 2, ReservedTag = 4, DraftTag = 6, VersionTag = 8, LastNumberTag = 10, AddedTag = 12, RemovedTag = 14;
    private const int DamagedTag = 16, ForgottenTag = 18, SourceTag = 20, PendingTag = 21, LineageTag = 22, ClaimTag = 23;
    private const int ReadersFeatureTag = 24, WritersFeatureTag = 25, InlineTag = 26, SettingsTag = 27, StripeTag = 29, SalvageTag = 31;
    private const int RosterTag = 28, EventsTag = 33, ImportedTag = 41;

    /// <summary>The feature that a store with settings announces. It stands for them, for stripes and for spares.</summary>
    private static ReadOnlySpan<byte> ParityFeature => "parity"u8;

    private static ReadOnlySpan<byte> InlineFeature => "inline"u8;

    private static ReadOnlySpan<byte> RostersFeature => "rosters"u8;

    private static ReadOnlySpan<byte> WideFeature => "wide-blocks"u8;

    public long Sequence { get; init; }

    /// <summary>Null in a snapshot, which builds on nothing.</summary>
    public byte[]? ParentHash { get; init; }

    public int? Epoch { get; init; }

    /// <summary>
    /// Random, so that two writers that claim the same epoch cannot take each other's head for their own. It is never read.
    /// </summary>
    public Guid? Claim { get; init; }

    public Watermark? Reserved { get; init; }

    public Draft? Draft { get; init; }

    /// <summary>More bytes that <see cref="Draft"/> may use. A head with a draft and without this drops all earlier ones.</summary>
    public InlineBytes? Inline { get; init; }

    /// <summary>The highest version number ever given out.</summary>
    public int? LastNumber { get; init; }

    /// <summary>All addresses that are known to be unreadable.</summary>
    public IntervalSet? Damaged { get; init; }

    public IReadOnlyList<VersionInfo> Versions { get; init; } = [];

    public Lineage? Lineage { get; init; }

    public PendingData? Pending { get; init; }

    public IReadOnlyList<BackupSource> Sources { get; init; } = [];

    /// <summary>Drops all other sources. Only a snapshot can say that, so the head is written as one.</summary>
    public IReadOnlyList<BackupSource>? OnlySources { get; init; }

    public IReadOnlyList<int> Forgotten { get; init; } = [];

    /// <summary>More snapshots that are imported in full, as <see cref="ImportMark.Snapshot"/>. They outlast their versions.</summary>
    public IReadOnlyList<ulong> Imported { get; init; } = [];

    public IReadOnlyList<ListedObject> Added { get; init; } = [];

    public IReadOnlyList<ObjectId> Removed { get; init; } = [];

    /// <summary>New stripes. One goes when its parity is among <see cref="Removed"/>.</summary>
    public IReadOnlyList<Stripe> Stripes { get; init; } = [];

    /// <summary>Each replaces any with the same id. One goes when it is among <see cref="Removed"/>.</summary>
    public IReadOnlyList<Roster> Rosters { get; init; } = [];

    /// <summary>Once a store has some, every head repeats them, so that losing one head cannot hide them.</summary>
    public StoreSettings? Settings { get; init; }

    public Salvage? Salvage { get; init; }

    public EventCounts? Events { get; init; }

    /// <summary>A feature of a later release that this one can read past, but would spoil by writing.</summary>
    public string? WritersFeature { get; init; }

    public static byte[] HashOf(ReadOnlySpan<byte> record) => SHA256.HashData(record)[..HashBytes];

    /// <summary>The first head of a store. Its staging folder belongs to the given owner.</summary>
    public static Head EmptySnapshot(Timestamp now, uint owner, uint group)
    {
        var top = new Node
        {
            Name = [],
            Id = Node.RootId,
            Type = NodeType.Folder,
            Mode = 0b111_101_101,
            Owner = owner,
            Group = group,
            LinkCount = 2,
            Modified = now,
            Accessed = now,
            Changed = now,
            Created = now,
        };
        var draft = new Draft(new TreeRoot(top, default, 0, 0), Node.RootId + 1, Watermark.Origin, Unversioned.Nothing);
        return new Head { Sequence = 1, Epoch = 0, Reserved = Watermark.Origin, Draft = draft, LastNumber = 0 };
    }

    public static void WriteWatermark(ByteWriter writer, Watermark watermark)
    {
        writer.Number(watermark.Data);
        writer.Number(watermark.Pages - Watermark.FirstPageAddress);
    }

    public static Watermark ReadWatermark(ref ByteReader reader) => new(
        reader.Number(Watermark.FirstPageAddress),
        Watermark.FirstPageAddress + reader.Number(Watermark.AddressLimit - Watermark.FirstPageAddress));

    public void Encode(ByteWriter writer)
    {
        writer.Number(Sequence);
        writer.Bytes(ParentHash);
        if (Rosters.Count > 0) { writer.Field(ReadersFeatureTag, field => field.Raw(RostersFeature)); }
        if (Added.Any(pack => pack.HasWideBlocks)) { writer.Field(ReadersFeatureTag, field => field.Raw(WideFeature)); }

        if (Inline is not null)
        {
            writer.Field(ReadersFeatureTag, field => field.Raw(InlineFeature));
            writer.Field(InlineTag, Inline.Encode);
        }

        if (Epoch is { } epoch) { writer.Field(EpochTag, field => field.Number(epoch)); }
        if (Claim is { } claim) { writer.Field(ClaimTag, field => field.Raw(claim.ToByteArray())); }
        if (Reserved is { } reserved) { writer.Field(ReservedTag, field => WriteWatermark(field, reserved)); }
        if (Draft is not null) { writer.Field(DraftTag, Draft.Encode); }
        foreach (VersionInfo version in Versions) { writer.Field(VersionTag, version.Encode); }
        if (LastNumber is { } last) { writer.Field(LastNumberTag, field => field.Number(last)); }
        if (Added.Count > 0) { writer.Field(AddedTag, WriteAdded); }
        if (Removed.Count > 0) { writer.Field(RemovedTag, WriteRemoved); }
        foreach (int number in Forgotten) { writer.Field(ForgottenTag, field => field.Number(number)); }
        foreach (BackupSource source in Sources) { writer.Field(SourceTag, source.Encode); }
        foreach (ulong snapshot in Imported) { writer.Field(ImportedTag, field => field.Fixed64(snapshot)); }
        if (Lineage is not null) { writer.Field(LineageTag, Lineage.Encode); }
        if (Pending is not null) { WritePending(writer, Pending); }
        if (Damaged is not null) { writer.Field(DamagedTag, field => field.Ranges([.. Damaged.Extents])); }
        foreach (Stripe stripe in Stripes) { writer.Field(StripeTag, stripe.Encode); }
        foreach (Roster roster in Rosters) { writer.Field(RosterTag, roster.Encode); }
        if (Salvage is not null) { writer.Field(SalvageTag, Salvage.Encode); }
        if (Events is not null) { writer.Field(EventsTag, Events.Encode); }
        if (Settings is null) { return; }
        writer.Field(WritersFeatureTag, field => field.Raw(ParityFeature));
        writer.Field(SettingsTag, Settings.Encode);
    }

    public static Head Decode(ByteReader reader)
    {
        List<VersionInfo> versions = [];
        List<ListedObject> added = [];
        List<ObjectId> removed = [];
        List<int> forgotten = [];
        List<ulong> imported = [];
        List<BackupSource> sources = [];
        List<PendingPart> pending = [];
        List<Stripe> stripes = [];
        List<Roster> rosters = [];
        var head = new Head
        {
            Sequence = reader.Number(),
            ParentHash = reader.Bytes() is { IsEmpty: false } hash ? hash.ToArray() : null,
            Versions = versions,
            Sources = sources,
            Forgotten = forgotten,
            Imported = imported,
            Added = added,
            Removed = removed,
            Stripes = stripes,
            Rosters = rosters,
        };
        while (reader.TryField(out int tag, out ByteReader field))
        {
            switch (tag)
            {
                case EpochTag: head = head with { Epoch = field.Int(int.MaxValue - 1) }; break;
                case ReservedTag: head = head with { Reserved = ReadWatermark(ref field) }; break;
                case DraftTag: head = head with { Draft = Draft.Decode(field) }; break;
                case VersionTag: versions.Add(VersionInfo.Decode(field)); break;
                case LastNumberTag: head = head with { LastNumber = field.Int(VersionInfo.MaxNumber) }; break;
                case AddedTag: while (!field.AtEnd) { added.Add(ListedObject.Decode(ref field)); } break;
                case RemovedTag: while (!field.AtEnd) { removed.Add(new ObjectId(field.Number())); } break;
                case SourceTag: sources.Add(BackupSource.Decode(field)); break;
                case LineageTag: head = head with { Lineage = Lineage.Decode(field) }; break;
                case PendingTag: pending.Add(PendingPart.Decode(field)); break;
                case ForgottenTag: forgotten.Add(field.Int()); break;
                case ImportedTag: imported.Add(field.Fixed64()); break;
                case DamagedTag: head = head with { Damaged = IntervalSet.Of(field.Ranges()) }; break;
                case StripeTag: stripes.Add(Stripe.Decode(field)); break;
                case RosterTag: rosters.Add(Roster.Decode(field)); break;
                case SettingsTag: head = head with { Settings = StoreSettings.Decode(field) }; break;
                case SalvageTag: head = head with { Salvage = Salvage.Decode(field) }; break;
                case EventsTag: head = head with { Events = EventCounts.Decode(field) }; break;
                case WritersFeatureTag when field.Rest.SequenceEqual(ParityFeature): break;
                case InlineTag: head = head with { Inline = InlineBytes.Decode(field) }; break;
                case ReadersFeatureTag when IsKnownToReaders(field.Rest): break;
                case ReadersFeatureTag: throw new NewerFormatException(FeatureOf(field));
                case WritersFeatureTag: head = head with { WritersFeature = FeatureOf(field) }; break;
                default: ByteReader.SkipUnknownField(tag, "head"); break;
            }
        }
        ByteReader.Require(
            head.ParentHash is not null || head is { Epoch: not null, Reserved: not null, Draft: not null, LastNumber: not null },
            "a snapshot is incomplete");
        return pending.Count == 0 ? head : head with { Pending = new(pending.FindAll(part => !part.Addresses.IsEmpty)) };
    }

    private static void WritePending(ByteWriter writer, PendingData pending)
    {
        // Without any field, the head would say that nothing has changed.
        var nothing = new PendingPart(IntervalSet.Empty, DateTimeOffset.UnixEpoch, []);
        foreach (PendingPart part in pending.Parts.DefaultIfEmpty(nothing)) { writer.Field(PendingTag, part.Encode); }
    }

    private static bool IsKnownToReaders(ReadOnlySpan<byte> feature) =>
        feature.SequenceEqual(InlineFeature) || feature.SequenceEqual(RostersFeature) || feature.SequenceEqual(WideFeature);

    private static string FeatureOf(ByteReader name) => $"the feature '{Encoding.ASCII.GetString(name.Rest)}'";

    private void WriteAdded(ByteWriter writer)
    {
        foreach (ListedObject listed in Added) { listed.Encode(writer); }
    }

    private void WriteRemoved(ByteWriter writer)
    {
        foreach (ObjectId id in Removed) { writer.Number(id.Value); }
    }
}
