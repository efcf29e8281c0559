using System.Text;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Tests.Support;

/// <summary>Applies a list of patterns to paths as a backup does. A folder's path ends with a slash.</summary>
internal static class PatternWalk
{
    public static ExcludeList Read(string list, List<string>? notices = null) => Read(Encoding.UTF8.GetBytes(list), notices);

    public static ExcludeList Read(byte[] list, List<string>? notices = null) =>
        new(ListFile.Read("list", list, Variable, notice => notices?.Add(notice)));

    public static SourceExcludes For(this ExcludeList list, string resolved, string? typed = null, string? written = null) => list.For(
        Encoding.UTF8.GetBytes(resolved), Encoding.UTF8.GetBytes(typed ?? resolved), Encoding.UTF8.GetBytes(written ?? typed ?? resolved));

    public static bool Keeps(this SourceExcludes excludes, string path)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(path);
        for (int end = 0; end < bytes.Length; end++)
        {
            if (bytes[end] == '/' && excludes.Excluding(bytes.AsSpan(0, end), isFolder: true) is not null) { return false; }
        }
        return path.EndsWith('/') || excludes.Excluding(bytes, isFolder: false) is null;
    }

    private static byte[]? Variable(string name) => name switch
    {
        "HOME" => "/home/me"u8.ToArray(),
        "USER" => "me"u8.ToArray(),
        "PROFILE" => "C:/Users/me"u8.ToArray(),
        "WILD" => "[a]*"u8.ToArray(),
        "BANG" => "!a"u8.ToArray(),
        "EMPTY" => [],
        _ => null,
    };
}
