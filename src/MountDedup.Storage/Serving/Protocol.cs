namespace MountDedup.Storage.Serving;

/// <summary>The numbers are part of the protocol, which docs/format.md describes.</summary>
internal enum FrameKind : byte
{
    Beat = 0,
    Part = 1,
    Done = 2,
    Failed = 3,

    Open = 16,
    Size = 17,
    Read = 18,
    List = 19,
    ListSizes = 20,
    IsVacant = 21,
    Space = 22,
    Writer = 23,
    Generations = 24,
    Holding = 25,

    Prepare = 32,
    Lock = 33,
    Unlock = 34,
    Create = 35,
    Delete = 36,
}

/// <summary>What both ends of a connection agree on.</summary>
internal static class Protocol
{
    /// <summary>It changes only if an older end would misunderstand, and so not for a new request or a new last field.</summary>
    public const byte Version = 1;

    /// <summary>Longer contents go in parts, so that a small request does not wait behind a whole pack.</summary>
    public const int PartBytes = 120 << 10;

    public const int MaxBodyBytes = 128 << 10, MaxObjectBytes = 1 << 30;

    // A fault's number is its place here.
    private static readonly StorageFault[] Faults =
    [
        StorageFault.Unavailable, StorageFault.Failed, StorageFault.NotFound, StorageFault.TooShort, StorageFault.AlreadyExists,
        StorageFault.Full, StorageFault.Locked, StorageFault.ReadOnly,
    ];

    public static ReadOnlySpan<byte> ClientGreeting => "MountDedup asks\n"u8;

    public static ReadOnlySpan<byte> ServerGreeting => "MountDedup serves\n"u8;

    /// <summary>The answer to a change in one of them lists them all.</summary>
    public static string[] LogFolders { get; } = [ObjectStores.HeadFolder, "spare/heads", "spare/packs"];

    public static bool IsOfLog(string name) => LogFolders.Any(folder => name.StartsWith(folder + "/", StringComparison.Ordinal));

    public static ObjectStoreException Refusal(string message) => new(StorageFault.Unavailable, message);

    /// <summary>Whether it is what a <see cref="BinaryReader"/> throws at bytes that are cut short or make no sense.</summary>
    public static bool IsGarbled(Exception error) => error is FormatException or (IOException and not ObjectStoreException);

    public static void WriteFault(this BinaryWriter body, StorageFault fault) => body.Write((byte)Math.Max(0, Faults.IndexOf(fault)));

    /// <summary>One that only a later release knows says nothing against the object.</summary>
    public static StorageFault ReadFault(this BinaryReader body)
    {
        byte number = body.ReadByte();
        return number < Faults.Length ? Faults[number] : StorageFault.Unavailable;
    }

    public static ObjectStoreException ReadFailure(this BinaryReader body)
    {
        StorageFault fault = body.ReadFault();
        return new(fault, body.ReadString()) { Holder = fault == StorageFault.Locked ? body.ReadString() : "" };
    }

    public static void WriteTime(this BinaryWriter body, DateTimeOffset? time)
    {
        body.Write(time is not null);
        if (time is not null) { body.Write((time.Value - DateTimeOffset.UnixEpoch).Ticks); }
    }

    public static DateTimeOffset? ReadOptionalTime(this BinaryReader body)
    {
        if (!body.ReadBoolean()) { return null; }
        long ticks = unchecked(DateTimeOffset.UnixEpoch.UtcTicks + body.ReadInt64());
        if (ticks < 0 || ticks > DateTimeOffset.MaxValue.UtcTicks) { throw new FormatException("A time is out of range."); }
        return new(ticks, TimeSpan.Zero);
    }

    public static DateTimeOffset ReadTime(this BinaryReader body) =>
        body.ReadOptionalTime() ?? throw new FormatException("A time is missing.");

    public static void WriteSpace(this BinaryWriter body, StoreSpace space)
    {
        body.Write(space.TotalBytes);
        body.Write(space.AvailableBytes);
    }

    public static StoreSpace ReadSpace(this BinaryReader body) => new(body.ReadInt64(), body.ReadInt64());
}
