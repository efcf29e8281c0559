using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.FileSystem.Windows;

/// <summary>
/// A path such as <c>\staging\Docs\a.txt</c>, followed without regard to case. All but its last name must exist. The nodes on the way
/// stay valid until it is disposed.
/// </summary>
internal sealed class WindowsPath : IDisposable
{
    private readonly Drive _drive;
    private readonly List<NodeId> _held = [];
    private readonly StringBuilder _spelling = new();

    public WindowsPath(Drive drive, string path)
        : this(drive, NodeId.Root, path)
    {
    }

    public WindowsPath(Drive drive, NodeId start, string path)
    {
        _drive = drive;
        Found = drive.Get(start);
        try
        {
            foreach (string name in path.Split('\\', StringSplitOptions.RemoveEmptyEntries)) { Descend(name); }
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The folder that has its last name. For the root, the root.</summary>
    public NodeId Folder { get; private set; } = NodeId.Root;

    /// <summary>Its last name as it is stored, or would be.</summary>
    public byte[] Name { get; private set; } = [];

    /// <summary>What its last name would be if it were stored as it was given.</summary>
    public byte[] NameAsGiven { get; private set; } = [];

    public Entry? Found { get; private set; }

    public Entry Existing => Found ?? throw new FileOperationException(FileError.NotFound);

    /// <summary>Also true of a name that several entries have but for case. It leads to none of them, since each has a stand-in.</summary>
    public bool IsTaken { get; private set; } = true;

    /// <summary>In the case that the drive has it in.</summary>
    public string Spelling => _spelling.Length == 0 ? "\\" : _spelling.ToString();

    /// <summary>The drive's own folders are not sorted by name, and have no capitals in them.</summary>
    public static bool IsMadeUp(NodeId folder) => folder == NodeId.Root || folder == NodeId.Versions;

    /// <summary><c>latest</c> is the folder that it links to. A version's top needs no lookup.</summary>
    public static Entry Follow(Drive drive, NodeId folder, Entry entry) =>
        folder == NodeId.Root && entry.Id.IsLatestLink ? drive.Get(NodeId.TopOf(entry.Id.Version, isAlias: true)) : entry;

    /// <summary>Takes over the lookup of an entry that has just been created under its last name.</summary>
    public void Hold(Entry entry)
    {
        _held.Add(entry.Id);
        Found = entry;
        IsTaken = true;
    }

    public void Dispose()
    {
        for (int place = _held.Count - 1; place >= 0; place--) { _drive.Forget(_held[place], 1); }
        _held.Clear();
    }

    private void Descend(string given)
    {
        Folder = Found is { Node.IsFolder: true } above ? above.Id : throw new FileOperationException(FileError.NotFolder);
        Name = NameAsGiven = WindowsNames.Store(given);
        Names.Check(Name);
        List<(byte[] Name, string Shown)> matches = Match(given);
        Found = null;
        IsTaken = matches.Count > 1;
        if (matches is [var (name, shown)] && _drive.Lookup(Folder, name) is { } entry)
        {
            Hold(Follow(_drive, Folder, entry));
            Name = name;
            given = given.Equals(shown, StringComparison.OrdinalIgnoreCase) ? shown : given;
        }
        _spelling.Append('\\').Append(given);
    }

    private List<(byte[] Name, string Shown)> Match(string given)
    {
        if (IsMadeUp(Folder)) { return [(WindowsNames.Store(given.ToLowerInvariant()), given.ToLowerInvariant())]; }
        var spellings = new Spellings(after => _drive.FirstNameAfter(Folder, after));
        if (WindowsNames.StoreIgnoringMark(given) is { } bare)
        {
            // A stand-in leads to its one entry whether or not the twin is there, and to no other.
            List<(byte[] Name, string Shown)> marked = [.. (WindowsNames.MayBeCut(given) ? AllNames() : spellings.Of(bare))
                .Select(name => (Name: name, Shown: WindowsNames.Show(name, hasTwin: true)))
                .Where(each => each.Shown.Equals(given, StringComparison.OrdinalIgnoreCase))];
            if (marked.Count > 0 || bare.AsSpan().SequenceEqual(Name)) { return marked; }
        }
        return [.. spellings.Of(Name).Select(name => (name, WindowsNames.Show(name)))];
    }

    private IEnumerable<byte[]> AllNames()
    {
        for (byte[] last = []; _drive.FirstNameAfter(Folder, last) is { } name; last = name) { yield return name; }
    }
}
