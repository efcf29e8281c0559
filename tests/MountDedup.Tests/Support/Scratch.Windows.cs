namespace MountDedup.Tests.Support;

internal sealed partial class Scratch
{
    public void Dispose()
    {
        foreach (FileInfo file in new DirectoryInfo(Folder).EnumerateFiles("*", SearchOption.AllDirectories)) { file.IsReadOnly = false; }
        Directory.Delete(Folder, recursive: true);
    }
}
