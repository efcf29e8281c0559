namespace MountDedup.Tests.Support;

/// <summary>A temporary folder.</summary>
internal sealed partial class Scratch : IDisposable
{
    public static string Repository { get; } = FindRepository();

    public string Folder { get; } = Directory.CreateTempSubdirectory("mountdedup-test-").FullName;

    public string this[string name] => Path.Join(Folder, name);

    private static string FindRepository()
    {
        string folder = AppContext.BaseDirectory;
        while (!File.Exists(Path.Join(folder, "MountDedup.sln"))) { folder = Path.GetDirectoryName(folder)!; }
        return folder;
    }
}
