namespace MountDedup.Engine.Format.Records;

/// <summary>Names the third copy of something whose two others share a folder.</summary>
internal static class Spare
{
    public const string Folder = "spare";

    public static string Of(string name) => $"{Folder}/{name}";

    public static string Original(string spareName) => spareName[(Folder.Length + 1)..];
}
