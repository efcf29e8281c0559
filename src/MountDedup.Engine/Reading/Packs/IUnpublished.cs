namespace MountDedup.Engine.Reading.Packs;

/// <summary>The bytes of one address space that this process has written, and that no head lists yet. For any number of threads.</summary>
internal interface IUnpublished
{
    /// <summary>No byte has an address from here on.</summary>
    long NextAddress { get; }

    /// <summary>The state has all that lies below the result.</summary>
    long FirstUnpublished();

    /// <summary>Reads from the one block that holds <paramref name="address"/>. Returns the count: zero if no such block is here.</summary>
    int Read(long address, Span<byte> destination);
}
