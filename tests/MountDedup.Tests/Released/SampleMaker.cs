using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Index;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Released;

/// <summary>Makes a small store that uses all of the format: a replica with a past of its own, which includes damage.</summary>
internal static class SampleMaker
{
    public const string DamagedPath = "damaged";

    private static readonly Caller Root = new(0, 0);

    public static SampleStore Make(bool encrypted)
    {
        StoreConfig config = StoreConfig.CreateRandom() with { Secret = TestDrive.Config.Secret };
        config = encrypted ? config.Unlock(TestDrive.EncryptedConfig.MasterKey!) : config;
        MemoryObjectStore origin = TestDrive.NewStore(config), replica = TestDrive.NewStore(config with { Id = Guid.NewGuid() });
        using (var drive = new TestDrive(origin))
        {
            AddEveryKindOfNode(drive);
            AddScatteredText(drive);
            drive.Writer.Checkpoints.Commit(new(VersionKind.Commit, "the first ✓", Time: new(2001, 2, 3, 4, 5, 6, 7, new(-9, -30, 0))));
            AddLaterVersions(drive);
            using var copy = new TestDrive(replica);
            Replicator.For(copy.Writer).CopyFrom(drive.Store, mirror: false, new());
        }
        using (var drive = new TestDrive(replica)) { LoseAFile(drive, replica); }
        using (var drive = new TestDrive(replica))
        {
            AddTightBlocks(drive);
            Forgetter.For(drive.Writer).SetPinned(1, true);
            AddNotes(drive);
            drive.ReplaceVersion(drive.Store.State.Versions[3] with { IsSalvaged = true, OptimizedBytes = 77 });
            BackUp(drive);
            Forgetter.For(drive.Writer).Forget([2], purge: false);
            Retirement.Run(drive.Writer, [.. "disk"u8]);
            drive.Put("staging/draft", "in no version");
            drive.Drive.Sync();
            using BackupSession unfinished = BackupSession.Begin(drive.Writer, [.. "unfinished"u8]);
            unfinished.Write(0, "pending"u8);
            unfinished.EndFile("pending".Length);
        }
        StoreOptions withRosters = TestDrive.Options with
        {
            PacksInStripe = 2,
            Rosters = new() { MinPacksInStore = 0, Packs = 2, MinPackBytes = 0 },
        };
        using (var drive = new TestDrive(replica, withRosters)) { AddParityAndInlineBytes(drive); }
        if (encrypted) { new KeyFiles(replica).SetPassword(config.MasterKey!, SampleStore.Password, PasswordCost.Default); }
        return new(replica, [.. SampleStore.Describe(TestDrive.OpenStore(replica, TestDrive.Options))]);
    }

    private static void AddEveryKindOfNode(TestDrive drive)
    {
        drive.Put("staging/empty", "");
        drive.Put("staging/linked", "two names");
        drive.Link("staging/linked", "staging/link ✓");
        drive.Put("staging/holes", [.. new byte[70_000], .. "between holes"u8, .. new byte[200_000]]);
        drive.Change("staging/holes", new(
            Mode: 0b111_101_001, Owner: Node.NoOwner, Group: 70_000, Accessed: new(new Timestamp(-86_400, 5_000_000)),
            Modified: new(new Timestamp(1L << 40, 999_999_999)), Created: new(1, 2), Windows: FileAttributes.Hidden));
        drive.At("staging/holes", id =>
        {
            drive.Drive.SetExtendedAttribute(id, [.. "user.colour"u8], [0, 255], AttributeWrite.CreateOnly);
            drive.Drive.SetExtendedAttribute(id, [.. "user.empty"u8], [], AttributeWrite.CreateOnly);
        });
        foreach (NodeType type in Enum.GetValues<NodeType>())
        {
            bool isDevice = type is NodeType.BlockDevice or NodeType.CharacterDevice;
            var node = new NewNode(type, 0x1a4, type == NodeType.Symlink ? [.. "../to"u8, 0xff] : null, isDevice ? 0x1_0000_0801UL : 0);
            drive.At("staging", folder => drive.Drive.Forget(drive.Drive.Create(folder, [0xff, (byte)('a' + (int)type)], node, Root).Id, 1));
        }
    }

    /// <summary>
    /// Stores its chunks in turn in four files, with a segment of the index between them. It then has a recipe tree and superchunks, and
    /// the small files take a listing of several pages.
    /// </summary>
    private static void AddScatteredText(TestDrive drive)
    {
        const int Parts = 4;
        byte[] text = Encoding.ASCII.GetBytes(string.Concat(Enumerable.Range(0, 40_000).Select(line => $"{line / 10}: a line of text\n")));
        (var chunker, List<byte[]> chunks) = (new Chunker(drive.Store.Config), []);
        for (int at = 0, length; (length = chunker.Cut(text.AsSpan(at), atEnd: false, out _)) > 0; at += length)
        {
            chunks.Add(text[at..(at + length)]);
        }
        drive.MakeFolder("staging/many");
        for (int part = 0; part < Parts; part++)
        {
            drive.Put($"staging/part {part}", [.. chunks.Where((_, place) => place % Parts == part).SelectMany(chunk => chunk)]);
            for (int i = 0; part < Parts - 1 && i < IndexSegment.MaxEntries; i++) { drive.Put($"staging/many/{part}.{i}", $"{part}.{i}"); }
        }
        drive.Put("staging/text", text);
    }

    private static void AddLaterVersions(TestDrive drive)
    {
        foreach (string name in drive.List("staging/many")) { drive.Remove($"staging/many/{name}"); }
        drive.Put("staging/soon gone", "only in the version that is forgotten");
        drive.Commit(VersionKind.Automatic);
        drive.Remove("staging/soon gone");
        byte[] text = drive.Read("staging/text");
        drive.Put("staging/text", [.. text[..100_000], .. "a delta"u8, .. text[100_000..]]);
        drive.Commit(VersionKind.Automatic);
        drive.Put("staging/noise", Seeded.Bytes(1, 3000));
        drive.Commit(VersionKind.Unmount);
    }

    private static void LoseAFile(TestDrive drive, MemoryObjectStore objects)
    {
        drive.Put($"staging/{DamagedPath}", Seeded.Bytes(2, 500));
        drive.Commit();
        ListedObject pack = drive.Store.State.Packs.Values.Where(each => each.Kind == ObjectKind.DataPack).MaxBy(each => each.Id)!;
        objects.Delete(pack.Name);
        Repairer.For(drive.Writer).Repair(stagingIsUnused: true);
    }

    private static void AddTightBlocks(TestDrive drive)
    {
        Tightener.For(drive.Writer).Run(limit: null, new());
        drive.Put("staging/loose", Encoding.ASCII.GetBytes(string.Join(' ', Enumerable.Range(0, 300))));
        drive.Commit();
    }

    private static void AddNotes(TestDrive drive)
    {
        var time = new DateTimeOffset(2001, 2, 3, 4, 5, 6, TimeSpan.FromHours(1));
        drive.ReplaceVersion(drive.Store.State.Versions[1] with { Alarms = [new([.. "disk"u8], 100, 200, time)], EarlierRun = time });
        drive.ReplaceVersion(drive.Store.State.Versions[4] with { Import = new(7, 8, IsPartial: true), IsBackdated = true, Restored = 1 });
        drive.Writer.Publisher.Publish(new Head { Events = new(Erasures: 2, Revivals: 3), Imported = [7] }, [], []);
    }

    private static void AddParityAndInlineBytes(TestDrive drive)
    {
        StoreState state = drive.Store.State;
        var salvaged = new SalvagedTree(3, Original: state.Versions[1].Root, Result: state.Versions[3].Root);
        drive.Writer.Publisher.Publish(new Head { Salvage = new([salvaged], IntervalSet.Empty) }, [], []);
        drive.Writer.Parity.Change(new(Parity: true) { KeepDeleted = TimeSpan.FromDays(30), Compression = CompressionEffort.Fast });
        drive.Put("staging/inline", "in a head");
        drive.Drive.Sync();
        drive.Writer.Parity.Cover(long.MaxValue);
        drive.Writer.Parity.Rosters.Fold();
    }

    private static NodeFields FieldsOfASource(byte[] name)
    {
        var rules = new FolderRules { IgnoreFiles = [new([.. ".gitignore"u8], [.. "*.o\n"u8])], IsRepository = true };
        var leftOut = new LeftOut();
        leftOut.Add("photos"u8);
        return leftOut.NotedIn(default(NodeFields).With(NodeField.MountPoint, [1]).With(NodeField.FolderRules, rules.Encode())
            .With(NodeField.SourceRecord, new SourceRecord(name, "host", "/disk", "/disk").Encode()));
    }

    private static void BackUp(TestDrive drive)
    {
        using BackupSession target = BackupSession.Begin(drive.Writer);
        (long id, byte[] content) = (target.ReserveIds(1), Seeded.Bytes(3, 20_000));
        target.Write(0, content);
        var file = new Node
        {
            Name = [.. "backup"u8],
            Id = id,
            Type = NodeType.File,
            Mode = 0x1a4,
            LinkCount = 1,
            Content = target.EndFile(content.Length),
            Fields = default(NodeFields).With(NodeField.SourceInode, [42, 1]),
        };
        var disk = new Node
        {
            Name = [.. "disk"u8],
            Id = target.ReserveIds(1),
            Type = NodeType.Folder,
            Mode = 0x1ed,
            LinkCount = 2,
            Fields = FieldsOfASource("disk"u8.ToArray()),
        };
        BackedUpTree TreeOf(Node node, string origin) => new(new Scion(node, new Dictionary<long, Node>(), FirstFreshId: id), origin, 0);
        var away = new Omission([.. "photos"u8], OmissionKind.Away, "It is away.") { LastRead = DateTimeOffset.UnixEpoch };
        target.Finish([TreeOf(file, "host:/backup") with { IsWatched = true },
            TreeOf(disk, "host:/disk") with { Omissions = [away] }], "nightly", null);
    }
}
