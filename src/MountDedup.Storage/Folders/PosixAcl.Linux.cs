using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

namespace MountDedup.Storage.Folders;

internal static partial class PosixAcl
{
    private const int MaxBytes = 8 << 10;

    /// <summary>Returns as libc does.</summary>
    public static int Remove(SafeFileHandle file, ReadOnlySpan<byte> attribute) => Libc.fremovexattr(file, [.. attribute, 0]);

    /// <summary>Empty if there is none, or the filesystem keeps none.</summary>
    public static AclEntry[] Read(string path, ReadOnlySpan<byte> attribute)
    {
        Span<byte> value = stackalloc byte[MaxBytes];
        int length = (int)Libc.getxattr(Libc.Terminated(path), [.. attribute, 0], value, value.Length);
        return length < 0 ? [] : EntriesOf(value[..length]).ToArray();
    }

    /// <summary>Gives a file's owner and all <paramref name="sharers"/> these rights, and others none. Returns as libc does.</summary>
    public static int Grant(SafeFileHandle file, IReadOnlyList<AclEntry> sharers, ushort rights)
    {
        bool groupShares = sharers.Any(sharer => sharer.Tag == AclTag.Group);
        AclEntry[] entries =
        [
            new(AclTag.Owner, rights),
            new(AclTag.Group, groupShares ? rights : default),
            new(AclTag.Mask, rights),
            new(AclTag.Others, 0),
            .. sharers.Where(sharer => sharer.IsNamed).Select(sharer => sharer with { Rights = rights }).Distinct(),
        ];
        byte[] value = Encode(entries);
        return Libc.fsetxattr(file, [.. AccessName, 0], value, value.Length, 0);
    }
}
