using System.Text;
using System.Text.Json;
using MountDedup.Cli.Control;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Setup;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Format.Records;

/// <summary>What this release does with a store that a later one has written to.</summary>
public sealed class LaterReleaseTests
{
    private const int ReadersFeatureTag = 24, WritersFeatureTag = 25;
    private static readonly byte[] OddField = [99, 2, 1, 2];

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();

    public LaterReleaseTests()
    {
        using var drive = new TestDrive(_objects);
        drive.Put("staging/day", "monday");
        drive.Commit();
    }

    [Fact]
    public void A_newer_format_is_refused_by_name()
    {
        _objects["config"] = _objects["config.copy"] = TestDrive.Config.Encode(format: 2);
        Assert.Contains("format 2", Assert.Throws<NewerFormatException>(() => new TestDrive(_objects)).Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(ReadersFeatureTag, "feature 'later'")]
    [InlineData(100, "field 100")]
    public void What_a_reader_must_know_is_refused_and_never_repaired_away(int tag, string words)
    {
        AddHead(tag);
        string[] before = [.. _objects.Names];
        Assert.Contains(words, Assert.Throws<NewerFormatException>(() => new TestDrive(_objects, readOnly: true)).Message);
        Assert.Throws<NewerFormatException>(() => LogSalvage.Run(_objects, TestDrive.Config, TestDrive.Options));
        Assert.Equal(before, _objects.Names);
    }

    [Fact]
    public void What_only_a_writer_must_know_leaves_the_store_read_only()
    {
        long first = AddHead(WritersFeatureTag);
        AddHead(101);
        using (TestDrive reader = new(_objects, readOnly: true), replica = new(TestDrive.NewStore()))
        {
            Assert.Equal("monday", reader.ReadText("versions/1/day"));
            AssertReadOnly(() => new TestDrive(_objects).Dispose());
            AssertReadOnly(() => Replicator.For(replica.Writer).CopyFrom(reader.Store, mirror: false, new()));
        }
        new HeadFiles(_objects, TestDrive.Config.NewFrame()).Delete(first - 1);
        AssertReadOnly(() => LogSalvage.Run(_objects, TestDrive.Config, TestDrive.Options));
    }

    [Fact]
    public void The_keys_of_a_store_that_only_a_later_release_may_write_stay_as_they_are()
    {
        MemoryObjectStore objects = TestDrive.NewStore(TestDrive.EncryptedConfig);
        AddHead(objects, TestDrive.EncryptedConfig, WritersFeatureTag);
        string[] before = [.. objects.Names];
        AssertReadOnly(() => PasswordChanger.Change(TestDrive.OpenStore(objects, TestDrive.Options), () => [.. "new"u8], new(8, 1, 1)));
        Assert.Equal(before, objects.Names);
    }

    [Fact]
    public void Unknown_fields_of_a_version_and_unknown_folders_outlive_a_writer()
    {
        _objects.Create("later/0000000100000001", [1]);
        using (var drive = new TestDrive(_objects))
        {
            drive.ReplaceVersion(drive.Store.State.Versions[1] with { UnknownFields = OddField });
        }
        using (var drive = new TestDrive(_objects))
        {
            Forgetter.For(drive.Writer).SetPinned(1, true);
            drive.Arrange(ArrangeMode.Full);
            Assert.True(Repairer.For(drive.Writer).Repair(stagingIsUnused: true).Before.IsSound);
        }
        Assert.Equal(OddField, TestDrive.OpenStore(_objects, TestDrive.Options).State.Versions[1].UnknownFields);
        Assert.Equal([1], _objects["later/0000000100000001"]);
    }

    [Fact]
    public void An_unknown_setting_outlives_a_change_that_is_sent_to_a_drive()
    {
        MemoryObjectStore objects = TestDrive.NewStore(settings: StoreSettings.Decode(new(OddField)));
        using (var drive = new TestDrive(objects))
        {
            var request = new ControlRequest(ControlVerb.Settings, Settings: drive.Store.State.Settings! with { Parity = true });
            string line = JsonSerializer.Serialize(request, ControlJson.Default.ControlRequest);
            drive.Writer.Parity.Change(JsonSerializer.Deserialize(line, ControlJson.Default.ControlRequest)!.Settings!);
        }

        var expected = new StoreSettings(Parity: true) { UnknownFields = Convert.ToHexString(OddField) };
        Assert.Equal(expected, TestDrive.OpenStore(objects, TestDrive.Options).State.Settings);
    }

    [Fact]
    public void An_unknown_field_of_a_source_is_written_again()
    {
        var encoded = new ByteWriter();
        new BackupSource([1], "host:/home", 17, DateTimeOffset.UnixEpoch) { UnknownFields = OddField }.Encode(encoded);

        Assert.Equal(OddField, BackupSource.Decode(new(encoded.Written)).UnknownFields);
    }

    [Fact]
    public void An_encrypted_store_opens_with_an_unknown_field_in_its_config_and_both_copies_keep_it()
    {
        MemoryObjectStore objects = TestDrive.NewStore(TestDrive.EncryptedConfig with { UnknownFields = OddField });
        objects.Delete("config");
        new TestDrive(objects).Dispose();
        Assert.Equal(OddField, StoreConfig.Decode(objects["config"]).UnknownFields);
    }

    [Theory]
    [InlineData(3, "sh", new byte[] { 1 }, true)]
    [InlineData(4, "sh", new byte[] { 1 }, false)]
    [InlineData(3, "zz", new byte[] { 1 }, false)]
    [InlineData(3, "sh", new byte[] { 2 }, false)]
    [InlineData(3, "sh", new byte[] { 1, 0 }, false)]
    public void Rules_that_may_mean_something_else_count_as_unrecorded(byte flags, string style, byte[] end, bool areKnown)
    {
        Node top = TestDrive.OpenStore(_objects, TestDrive.Options).State.Versions[1].Root.Top with { Name = [.. "home"u8] };
        var field = new ByteWriter();
        field.Raw(new SourceRecord(top.Name, "machine", "/home", "/").Encode());
        field.Compressed(rules =>
        {
            rules.Raw([1, flags]);
            rules.Bytes(Encoding.ASCII.GetBytes(style));
            rules.Number(1);
            rules.Bytes("**/*.o"u8);
            for (int spelling = 0; spelling < 3; spelling++) { rules.Bytes("/home"u8); }
            rules.Raw([0, 0, 100, .. end]);
        });

        SourceRecord record = SourceRecord.Of(top with { Fields = top.Fields.With(NodeField.SourceRecord, field.Written) })!;

        Assert.Equal(("/home", areKnown), (record.Path, record.Rules is not null));
    }

    private static void AssertReadOnly(Action write)
    {
        ObjectStoreException error = Assert.Throws<ObjectStoreException>(write);
        Assert.Equal(StorageFault.ReadOnly, error.Fault);
        Assert.Contains("feature 'later'", error.Message);
    }

    private long AddHead(int tag) => AddHead(_objects, TestDrive.Config, tag);

    private static long AddHead(MemoryObjectStore objects, StoreConfig config, int tag)
    {
        RecordFrame frame = config.NewFrame();
        var files = new HeadFiles(objects, frame);
        StoredHead last = files.TryRead(files.HighestSound())!;
        (var head, var record) = (new Head { Sequence = last.Head.Sequence + 1, ParentHash = Head.HashOf(last.Record) }, new ByteWriter());
        frame.Write(record, RecordKind.Head, payload =>
        {
            head.Encode(payload);
            payload.Field(tag, field => field.Raw("later"u8));
        });
        files.Create(new(head, record.Written.ToArray()));
        return head.Sequence;
    }
}
