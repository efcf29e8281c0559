using System.Buffers.Binary;
using System.IO.Hashing;
using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Format.Records;

/// <summary>Stores whose checksums are right and whose contents are not. They reach every parser of the format.</summary>
public sealed class ForgedStoreTests : IDisposable
{
    private const long MaxAllocatedBytes = 256 << 20;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly Scratch _scratch = new();

    // Stored raw, so that a change to a block is a change to the tree pages in it.
    private static StoreOptions Options => TestDrive.Options with { Compress = false, PackBytes = 64 << 10 };

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public void Any_change_to_any_record_gives_a_plain_error_or_nothing_and_allocates_little()
    {
        Fill();
        // One of each kind of object is as likely as one of any other.
        string[][] kinds = [.. _objects.Names.Where(name => name != "reserve" && !name.EndsWith(".copy", StringComparison.Ordinal))
            .GroupBy(name => name[..3] + _objects.Names.Contains(name + ".copy")).Select(kind => kind.ToArray())];
        int refused = 0;
        Gen.Int.Holds(int.TryParse(Environment.GetEnvironmentVariable("MOUNTDEDUP_FORGERIES"), out int wanted) ? wanted : 1500, seed =>
        {
            var random = new Random(seed);
            MemoryObjectStore forged = _objects.Copy();
            string name = random.Pick(random.Pick(kinds));
            forged[name] = Forge(forged[name], random, name == "config"
                ? 0
                : BinaryPrimitives.ReadInt64LittleEndian(TestDrive.Config.Id.ToByteArray(bigEndian: true)));
            if (forged.Names.Contains(name + ".copy")) { forged[name + ".copy"] = forged[name]; }

            long allocated = GC.GetAllocatedBytesForCurrentThread();
            refused += Uses(forged, random).Count(use => Record.Exception(use) switch
            {
                null => false,
                IOException or FileOperationException => true,
                var other => throw new InvalidOperationException($"Forging {name} broke the engine.", other),
            });
            Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - allocated, 0, MaxAllocatedBytes);
        });
        Assert.InRange(refused, 300, int.MaxValue);
    }

    [Theory]
    [InlineData("..")]
    [InlineData("../outside")]
    [InlineData("/etc/passwd")]
    [InlineData("a\0b")]
    [InlineData("")]
    public void A_stored_name_that_could_leave_the_target_is_refused(string name)
    {
        var page = new Page<byte[], Node>(ListingFormat.Instance, 0);
        page.Entries.Add(new Node { Name = [.. name.Select(letter => (byte)letter)], Id = 20, Type = NodeType.File });
        var bytes = new ByteWriter();
        ListingFormat.Instance.Encode(bytes, page);
        Assert.Throws<DamagedDataException>(() => PageStore.Decode(bytes.Written, Watermark.AddressLimit));
    }

    /// <summary>Changes a few bytes of one record's payload, and makes its checksum right again.</summary>
    private static byte[] Forge(byte[] original, Random random, long seed)
    {
        byte[] bytes = [.. original];
        var records = new List<(int Start, int Length)>();
        for (int at = 0; at + RecordFrame.OverheadBytes <= bytes.Length; at += records[^1].Length + RecordFrame.OverheadBytes)
        {
            records.Add((at, BinaryPrimitives.ReadInt32LittleEndian(bytes.AsSpan(at + RecordFrame.LengthOffset))));
        }
        (int start, int length) = random.Pick(records);
        Span<byte> payload = bytes.AsSpan(start + RecordFrame.HeaderBytes, length);
        for (int changes = random.Next(1, 4); changes > 0; changes--)
        {
            Span<byte> rest = payload[(random.Next(2) == 0 ? random.Next(length) : random.Length(length) - 1)..];
            switch (random.Next(4))
            {
                case 0: rest[0] ^= (byte)(1 << random.Next(8)); break;
                case 1: rest[0] += (byte)random.Pick([1, 2, 255]); break;
                case 2: rest[0] = (byte)random.Pick([0, 1, 0x7f, random.Next(256)]); break;
                default: rest[..Math.Min(rest.Length, random.Next(1, 10))].Fill(0xff); break;
            }
        }
        int end = start + RecordFrame.HeaderBytes + length;
        BinaryPrimitives.WriteUInt64LittleEndian(bytes.AsSpan(end), XxHash3.HashToUInt64(bytes.AsSpan(start..end), seed));
        return bytes;
    }

    private static void Write(MemoryObjectStore forged, Action<TestDrive> work)
    {
        using var drive = new TestDrive(forged, Options);
        work(drive);
    }

    private IEnumerable<Action> Uses(MemoryObjectStore forged, Random random) =>
    [
        () => new Verifier(Store.Open(forged, Options), quick: false).Run(),
        () =>
        {
            Store store = Store.Open(forged, Options);
            if (store.State.Newest is { } newest && random.Next(4) == 0)
            {
                Restorer.Run(store, newest, [], _scratch[$"{random.Next()}"], overwrite: false);
            }
        },
        () => Write(forged, drive =>
        {
            drive.List("staging/docs");
            drive.Put("staging/docs/new", Seeded.Bytes(1, 5000));
            drive.Remove("staging/twin");
            drive.Commit();
            drive.Arrange(ArrangeMode.Full);
        }),
        () => Write(forged, drive => Repairer.For(drive.Writer).Repair(stagingIsUnused: true)),
    ];

    /// <summary>Uses every kind of record, page and field.</summary>
    private void Fill() => Write(_objects, drive =>
    {
        drive.MakeFolder("staging/docs");
        drive.Put("staging/docs/a", Seeded.Bytes(1, 5000));
        drive.Link("staging/docs/a", "staging/twin");
        drive.At("staging/docs", id => drive.Drive.SetExtendedAttribute(id, [.. "user.a"u8], [1], AttributeWrite.CreateOnly));
        drive.At("staging", id => drive.Drive.Create(id, [.. "link"u8], new NewNode(NodeType.Symlink, 0, [.. "../outside"u8]), default));
        drive.Commit();
        OpenFile file = drive.Open("staging/holes");
        for (int i = 0; i < 40; i++) { TestDrive.Write(file, 2048 * i, [(byte)(i + 1)]); }
        file.Close();
        for (int i = 0; i < 3; i++)
        {
            drive.Put($"staging/docs/{i}", "");
            drive.At($"staging/docs/{i}", id =>
                drive.Drive.SetExtendedAttribute(id, [.. "user.b"u8], new byte[i == 0 ? 65_000 : 300], AttributeWrite.CreateOnly));
        }
        drive.Commit();
        drive.Arrange(ArrangeMode.Lazy);
    });
}
