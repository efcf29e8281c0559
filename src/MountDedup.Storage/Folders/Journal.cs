using System.Globalization;

namespace MountDedup.Storage.Folders;

/// <summary>
/// Reads the changes under <c>kept/</c>. They lie in small numbered folders, so that either end can be read without the rest.
/// Failures are the system's own exceptions.
/// </summary>
internal sealed class Journal(string location)
{
    private const int ChangesInAFolder = 256;

    public static string FolderOf(long sequence) =>
        string.Create(CultureInfo.InvariantCulture, $"{Keeper.Folder}/{sequence / ChangesInAFolder:d6}");

    /// <summary>In order. It lists each folder only when it comes to it.</summary>
    public IEnumerable<Change> Read(long fromSequence = 0) => FirstOfEachFolder()
        .Where(first => first + ChangesInAFolder > fromSequence).SelectMany(ReadFolder).Where(change => change.Sequence >= fromSequence);

    public Change? First() => Read().FirstOrDefault();

    public Change? Last() =>
        FirstOfEachFolder().OrderDescending().Select(ReadFolder).FirstOrDefault(changes => changes.Count > 0)?[^1];

    /// <summary>The size of an object, or of the file of a change. Null if there is none.</summary>
    public long? SizeOf(string name) => new FileInfo(Path.Join(location, name)) is { Exists: true } file ? file.Length : null;

    private List<long> FirstOfEachFolder()
    {
        List<long> firsts = [];
        foreach (string name in ListNames(Keeper.Folder))
        {
            if (uint.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out uint number))
            {
                firsts.Add((long)number * ChangesInAFolder);
            }
        }

        return [.. firsts.Distinct().Order()];
    }

    private List<Change> ReadFolder(long first)
    {
        string folder = FolderOf(first);
        return [.. ListNames(folder).Select(name => Change.Parse($"{folder}/{name}")).OfType<Change>().Order(Change.InOrder)];
    }

    private string[] ListNames(string folder)
    {
        try { return Array.ConvertAll(Directory.GetFileSystemEntries(Path.Join(location, folder)), path => Path.GetFileName(path)); }
        catch (DirectoryNotFoundException) { return []; }
    }
}
