using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Scale;

/// <summary>A store, its machine's cache, and a small folder that is backed up into it.</summary>
internal sealed class Site(string folder)
{
    public string Home { get; } = Path.GetFullPath(Path.Join(folder, "home"));

    public HollowStore Objects { get; } = new(Path.Join(folder, "store"), Path.Join(folder, "hollow"));

    public StoreOptions Options { get; } = new() { MetadataCacheFolder = Path.Join(folder, "cache", "metadata") };

    public Store Open() => Store.Open(Objects, Options);

    public StoreWriter OpenWriter() => StoreWriter.Open(Open(), "a benchmark");

    public void WriteRandom(string name, int bytes)
    {
        byte[] content = new byte[bytes];
        Random.Shared.NextBytes(content);
        File.WriteAllBytes(Path.Join(Home, name), content);
    }

    public BackupOutcome BackUp(StoreWriter writer, DateTimeOffset? time = null)
    {
        byte[] path = Encoding.UTF8.GetBytes(Home);
        var source = new PathSource([.. "home"u8], Home, ExcludeList.Empty.For(path, path, path), NameWasGiven: true);
        using BackupSession target = BackupSession.Begin(writer, source.Name);
        var run = new BackupRun(Baseline.Of(writer.Store), target, new(), new(new("backup", "", (finding, _) => finding)), new());
        return run.Run([source], "", time).Outcome!;
    }
}
