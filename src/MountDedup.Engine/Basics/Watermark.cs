namespace MountDedup.Engine.Basics;

/// <summary>File contents and tree pages have separate ranges of addresses, and separate packs.</summary>
internal enum AddressSpace
{
    Data,
    Pages,
}

/// <summary>A point in the life of a store: the first address of each space that lies after it.</summary>
internal readonly record struct Watermark(long Data, long Pages)
{
    public const long FirstPageAddress = 1L << 62;

    /// <summary>No address reaches this, so the sum of an address and a length cannot overflow.</summary>
    public const long AddressLimit = 3L << 61;

    public static Extent AllAddresses => new(0, AddressLimit);

    public static Extent DataAddresses => new(0, FirstPageAddress);

    public static Extent PageAddresses => Extent.Between(FirstPageAddress, AddressLimit);

    public static Watermark Origin => new(0, FirstPageAddress);

    public long this[AddressSpace space] => space == AddressSpace.Data ? Data : Pages;

    public static AddressSpace SpaceOf(long address) => address < FirstPageAddress ? AddressSpace.Data : AddressSpace.Pages;

    public Watermark Max(Watermark other) => new(Math.Max(Data, other.Data), Math.Max(Pages, other.Pages));

    public Watermark Min(Watermark other) => new(Math.Min(Data, other.Data), Math.Min(Pages, other.Pages));

    /// <summary>All addresses given out after this point.</summary>
    public IntervalSet Later() => IntervalSet.Of([Extent.Between(Data, FirstPageAddress), Extent.Between(Pages, AddressLimit)]);
}
