using System.Globalization;
using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Format.Heads;

/// <summary>What made a version.</summary>
internal enum VersionKind : byte
{
    Automatic = 1,
    Commit = 2,
    Unmount = 3,
    Backup = 4,
}

/// <summary>
/// A kept version. <paramref name="Time"/> is in the zone where it was made. Addresses below <paramref name="End"/> were
/// born in this version or before.
/// </summary>
internal sealed record VersionInfo(int Number, DateTimeOffset Time, VersionKind Kind, string Message, TreeRoot Root, Watermark End)
{
    /// <summary>An inode number has room for 22 bits of version.</summary>
    public const int MaxNumber = (1 << 22) - 1, MaxMessageBytes = 4096;
    private const int CoreTag = 2, MessageTag = 3, PinTag = 4, SavingsTag = 5, CopyTag = 7, SalvagedTag = 9, OwnersTag = 11;
    private const int EarlierRunTag = 13, ChangesTag = 15, AlarmTag = 17, RestoredTag = 19, ImportTag = 21, BackdatedTag = 23;
    private const int MaxOffsetMinutes = 14 * 60;

    /// <summary>Among <see cref="Owners"/>, it stands for all that no source has put into staging.</summary>
    public static byte[] TheDrive { get; } = [];

    /// <summary>A pinned version cannot be forgotten.</summary>
    public bool IsPinned { get; init; }

    /// <summary>Another store made it, and this one is a replica.</summary>
    public bool IsCopy { get; init; }

    /// <summary>It came to a replica that already had a version with a later time.</summary>
    public bool IsBackdated { get; init; }

    /// <summary>A repair has dropped entries from it, or from a source in staging before it was made.</summary>
    public bool IsSalvaged { get; init; }

    /// <summary>The bytes of new chunks that were found in bases, between the version before and this one.</summary>
    public long DeltaBytes { get; init; }

    /// <summary>The duplicates that <c>optimize</c> has taken out of its volume.</summary>
    public long OptimizedBytes { get; init; }

    /// <summary>
    /// The sources that its backup named, and <see cref="TheDrive"/> if it also took in changes made there. Null if that is not recorded.
    /// </summary>
    public IReadOnlyList<byte[]>? Owners { get; init; }

    /// <summary>When a backup of its sources last ran before it, if that run found no change.</summary>
    public DateTimeOffset? EarlierRun { get; init; }

    /// <summary>Against the version that was newest when it was made. Null if that is not recorded.</summary>
    public ChangeCounts? Changes { get; init; }

    /// <summary>They stand until it is unpinned.</summary>
    public IReadOnlyList<Alarm> Alarms { get; init; } = [];

    /// <summary>
    /// If it holds what a restore in place replaced, the number of the version that was restored. It then does not tell how its sources
    /// stand afterwards.
    /// </summary>
    public int? Restored { get; init; }

    /// <summary>Null unless <c>import</c> made it.</summary>
    public ImportMark? Import { get; init; }

    /// <summary>What a later release has said of it, still encoded.</summary>
    public byte[] UnknownFields { get; init; } = [];

    public string FolderName => string.Create(CultureInfo.InvariantCulture, $"{Time:yyyy-MM-dd_HH-mm-ss}_v{Number}");

    public VersionInfo WithPinOf(VersionInfo other) => this with { IsPinned = other.IsPinned, Alarms = other.Alarms };

    public void Encode(ByteWriter writer)
    {
        writer.Field(CoreTag, field =>
        {
            field.Number(Number);
            WriteTime(field, Time);
            field.Byte((byte)Kind);
            Head.WriteWatermark(field, End);
            Root.Encode(field);
        });
        if (IsPinned) { writer.Field(PinTag, _ => { }); }
        if (IsCopy) { writer.Field(CopyTag, _ => { }); }
        if (IsBackdated) { writer.Field(BackdatedTag, _ => { }); }
        if (IsSalvaged) { writer.Field(SalvagedTag, _ => { }); }
        if (DeltaBytes + OptimizedBytes > 0)
        {
            writer.Field(SavingsTag, field =>
            {
                field.Number(DeltaBytes);
                field.Number(OptimizedBytes);
            });
        }
        if (Message.Length > 0) { writer.Field(MessageTag, field => field.Raw(Encoding.UTF8.GetBytes(Message))); }
        if (Owners is not null) { writer.Field(OwnersTag, field => WriteNames(field, Owners)); }
        if (EarlierRun is { } run) { writer.Field(EarlierRunTag, field => WriteTime(field, run)); }
        if (Changes is { } changes) { writer.Field(ChangesTag, changes.Encode); }
        foreach (Alarm alarm in Alarms) { writer.Field(AlarmTag, alarm.Encode); }
        if (Restored is { } restored) { writer.Field(RestoredTag, field => field.Number(restored)); }
        if (Import is not null) { writer.Field(ImportTag, Import.Encode); }
        writer.Raw(UnknownFields);
    }

    public static VersionInfo Decode(ByteReader reader)
    {
        VersionInfo? version = null;
        List<byte> unknown = [];
        List<byte[]>? owners = null;
        DateTimeOffset? earlierRun = null;
        ChangeCounts? changes = null;
        List<Alarm> alarms = [];
        int? restored = null;
        ImportMark? import = null;
        string message = "";
        bool pinned = false;
        bool copy = false;
        bool backdated = false;
        bool salvaged = false;
        long delta = 0;
        long optimized = 0;
        while (reader.TryField(out int tag, out ByteReader field))
        {
            switch (tag)
            {
                case CoreTag:
                    int number = field.Int(MaxNumber);
                    DateTimeOffset time = ReadTime(ref field);
                    var kind = (VersionKind)field.Byte();
                    Watermark end = Head.ReadWatermark(ref field);
                    version = new VersionInfo(number, time, kind, "", TreeRoot.Decode(ref field), end);
                    break;
                case MessageTag: message = Encoding.UTF8.GetString(field.Rest); break;
                case SavingsTag: (delta, optimized) = (field.Number(FileContent.MaxSize), field.Number(FileContent.MaxSize)); break;
                case OwnersTag: owners = ReadNames(field); break;
                case EarlierRunTag: earlierRun = ReadTime(ref field); break;
                case ChangesTag: changes = ChangeCounts.Decode(field); break;
                case AlarmTag: alarms.Add(Alarm.Decode(field)); break;
                case RestoredTag: restored = field.Int(MaxNumber); break;
                case ImportTag: import = ImportMark.Decode(field); break;
                case PinTag: pinned = true; break;
                case CopyTag: copy = true; break;
                case BackdatedTag: backdated = true; break;
                case SalvagedTag: salvaged = true; break;
                default: unknown.AddRange(ByteReader.KeepUnknownField(tag, field, "version")); break;
            }
        }
        ByteReader.Require(version is { Number: > 0 }, "a version is incomplete");
        version = version with { IsPinned = pinned, IsCopy = copy, IsSalvaged = salvaged, UnknownFields = [.. unknown] };

        // Release 0.1.0 unpins a version and leaves its alarms.
        if (pinned && alarms.Count > 0) { version = version with { Alarms = alarms }; }
        version = version with { IsBackdated = backdated, Changes = changes, Restored = restored, Import = import };
        return version with { Message = message, DeltaBytes = delta, OptimizedBytes = optimized, Owners = owners, EarlierRun = earlierRun };
    }

    public static void CheckMessage(string message)
    {
        if (Encoding.UTF8.GetByteCount(message) > MaxMessageBytes)
        {
            throw new StoreException($"A message can have at most {MaxMessageBytes} bytes. Shorten it.");
        }
    }

    public static void CheckNumber(int number)
    {
        if (number > MaxNumber) { throw new StoreException($"The store has used all {MaxNumber} version numbers. Start a new store."); }
    }

    public static void WriteTime(ByteWriter writer, DateTimeOffset time)
    {
        writer.Signed(time.ToUnixTimeMilliseconds());
        writer.Signed(time.TotalOffsetMinutes);
    }

    public static DateTimeOffset ReadTime(ref ByteReader reader)
    {
        long milliseconds = reader.Signed();
        long offsetMinutes = reader.Signed();
        ByteReader.Require(
            milliseconds > DateTimeOffset.MinValue.AddDays(1).ToUnixTimeMilliseconds() &&
            milliseconds < DateTimeOffset.MaxValue.AddDays(-1).ToUnixTimeMilliseconds() &&
            offsetMinutes is >= -MaxOffsetMinutes and <= MaxOffsetMinutes,
            "a version's time is impossible");
        return DateTimeOffset.FromUnixTimeMilliseconds(milliseconds).ToOffset(TimeSpan.FromMinutes(offsetMinutes));
    }

    private static void WriteNames(ByteWriter writer, IEnumerable<byte[]> names)
    {
        foreach (byte[] name in names) { writer.Bytes(name); }
    }

    private static List<byte[]> ReadNames(ByteReader reader)
    {
        List<byte[]> names = [];
        while (!reader.AtEnd) { names.Add(reader.Bytes().ToArray()); }
        return names;
    }
}
