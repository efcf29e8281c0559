using System.Buffers.Binary;
using System.Numerics;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Folders;

/// <summary>
/// The keeper's clock and time to keep, and what the journal adds up to, so that no change has to read it. Its file is there while a
/// store keeps, and is the keepers' lock.
/// </summary>
internal sealed record Ledger(KeeperClock Clock, TimeSpan KeepTime)
{
    public const string FileName = Keeper.Folder + "/ledger";

    // A later version leaves itself and the checksum in their places, so that it is not taken for damage.
    private const long Version = 1;
    private const int Fields = 13, ChecksumOffset = Fields * sizeof(long), SizeBytes = ChecksumOffset + sizeof(uint);

    /// <summary>False while the journal is being changed. If it is found so, only the clock and the time to keep are true.</summary>
    public bool IsSettled { get; init; }

    public long FirstSequence { get; init; }

    public long LastSequence { get; init; } = -1;

    /// <summary>Of the last change. It never falls, since a moment needs all that was deleted after it.</summary>
    public TimeSpan Due { get; init; }

    public TimeSpan LastDeletionDue { get; init; }

    public long Bytes { get; init; }

    public long Files { get; init; }

    /// <summary>Null if it is empty, damaged or of a later release.</summary>
    public static Ledger? Read(SafeFileHandle file)
    {
        if (ReadSound(file) is not { } bytes || BinaryPrimitives.ReadInt64LittleEndian(bytes) != Version) { return null; }

        int field = 1;
        long Next() => BinaryPrimitives.ReadInt64LittleEndian(bytes.AsSpan(field++ * sizeof(long)));
        var clock = new KeeperClock(new(Next(), TimeSpan.Zero), new(Next()), new(Next()), new(Next()));
        return new(clock, KeepTime: new(Next()))
        {
            IsSettled = Next() != 0,
            FirstSequence = Next(),
            LastSequence = Next(),
            Due = new(Next()),
            LastDeletionDue = new(Next()),
            Bytes = Next(),
            Files = Next(),
        };
    }

    public static bool IsOfLaterRelease(SafeFileHandle file) =>
        ReadSound(file) is { } bytes && BinaryPrimitives.ReadInt64LittleEndian(bytes) > Version;

    /// <summary>Reads the whole journal, for want of a ledger that is settled and up to date.</summary>
    public static Ledger Rebuild(Journal journal, Ledger? stale, TimeProvider system)
    {
        var fresh = new KeeperClock(system.GetUtcNow(), TimeSpan.Zero, KeeperClock.UptimeOf(system), TimeSpan.Zero);
        var ledger = new Ledger(stale?.Clock ?? fresh, stale?.KeepTime ?? TimeSpan.Zero) { IsSettled = true };
        Change? last = null;
        foreach (Change change in journal.Read())
        {
            ledger = ledger.With(change, change.Kind == ChangeKind.Deleted ? journal.SizeOf(change.Path) ?? 0 : 0);
            last = change;
        }

        bool isClockBehind = last is not null && !(stale?.LastSequence >= last.Sequence);
        return isClockBehind ? ledger with { Clock = fresh with { Time = last!.Time, Age = last.Age } } : ledger;
    }

    /// <summary>With one more change at its end.</summary>
    public Ledger With(Change change, long sizeBytes) => this with
    {
        FirstSequence = Files == 0 ? change.Sequence : FirstSequence,
        LastSequence = change.Sequence,
        Due = change.Due,
        LastDeletionDue = change.Kind == ChangeKind.Deleted ? change.Due : LastDeletionDue,
        Bytes = Bytes + sizeBytes,
        Files = Files + 1,
    };

    /// <summary>A power cut may leave an older ledger beside a newer journal.</summary>
    public bool Fits(Journal journal) => journal.First()?.Sequence == FirstSequence && journal.Last()?.Sequence == LastSequence;

    public void Write(SafeFileHandle file)
    {
        long[] fields =
        [
            Version, Clock.Time.UtcTicks, Clock.Age.Ticks, Clock.Uptime.Ticks, Clock.Doubt.Ticks, KeepTime.Ticks, IsSettled ? 1 : 0,
            FirstSequence, LastSequence, Due.Ticks, LastDeletionDue.Ticks, Bytes, Files,
        ];
        byte[] bytes = new byte[SizeBytes];
        for (int i = 0; i < Fields; i++) { BinaryPrimitives.WriteInt64LittleEndian(bytes.AsSpan(i * sizeof(long)), fields[i]); }

        BinaryPrimitives.WriteUInt32LittleEndian(bytes.AsSpan(ChecksumOffset), Checksum(bytes));
        RandomAccess.Write(file, bytes, 0);
    }

    private static byte[]? ReadSound(SafeFileHandle file)
    {
        byte[] bytes = new byte[SizeBytes];
        if (StoreFolder.ReadFresh(file, bytes) < SizeBytes) { return null; }

        return BinaryPrimitives.ReadUInt32LittleEndian(bytes.AsSpan(ChecksumOffset)) == Checksum(bytes) ? bytes : null;
    }

    private static uint Checksum(byte[] bytes) => bytes[..ChecksumOffset].Aggregate(uint.MaxValue, BitOperations.Crc32C);
}
