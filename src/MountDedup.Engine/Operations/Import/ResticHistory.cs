using System.Text;
using System.Text.Json;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// The snapshots of a restic repository, which is only read and not even locked. They come through restic's mount, since its export
/// has no fractions of seconds, hard links or devices. Where it cannot mount, as on Windows, there is only the export.
/// </summary>
internal sealed class ResticHistory : IHistory
{
    private readonly string _repository;
    private readonly PeerProgram _restic;
    private readonly bool _canMount;
    private ResticMount? _mount;

    public ResticHistory(PeerProgram restic, string repository, bool canMount)
    {
        _repository = repository;
        _canMount = canMount;
        Dictionary<string, string?> variables = new(restic.Variables)
        {
            ["RESTIC_REPOSITORY"] = repository,
            ["RESTIC_REPOSITORY_FILE"] = null,
        };
        _restic = restic with { Variables = variables, Options = [.. restic.Options, "--no-lock"] };

        // It leaves a snapshot that it cannot load out of its answer, and still succeeds.
        string listed = Encoding.UTF8.GetString(_restic.Ask(["list", "snapshots"]));
        string[] ids = listed.Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);
        Snapshots = _restic.Ask<ISnapshot[]>(["snapshots", "--json"], list =>
        {
            bool hasHosts = list.EnumerateArray().Select(HostOf).Distinct().Count() > 1;
            Snapshot[] loaded = [.. list.EnumerateArray().Select(snapshot => new Snapshot(this, snapshot, hasHosts))];
            return [.. loaded, .. ids.Except(loaded.Select(snapshot => snapshot.Id)).Select(id => new LostSnapshot(id))];
        });
    }

    public IReadOnlyList<ISnapshot> Snapshots { get; }

    public long? MeasureBytes() =>
        _restic.Measure(_repository, ["stats", "--mode=raw-data", "--json"], stats => stats.GetProperty("total_size").GetInt64());

    public void Dispose() => _mount?.Dispose();

    private static string LabelOf(string id) => $"restic snapshot {id[..Math.Min(8, id.Length)]}";

    private static string HostOf(JsonElement snapshot) => snapshot.TryGetProperty("hostname", out JsonElement host) ? $"{host}" : "";

    private static string[] TextsOf(JsonElement snapshot, string property) =>
        snapshot.TryGetProperty(property, out JsonElement list) && list.ValueKind == JsonValueKind.Array
            ? [.. list.EnumerateArray().Select(text => $"{text}")]
            : [];

    /// <summary>The names that all paths start with, as the snapshot's tree has them: <c>C:\Users</c> is C/Users there.</summary>
    private static string[] CommonFolder(string[] paths)
    {
        string[][] names = [.. paths.Select(path => path.StartsWith('/')
            ? path.Split('/', StringSplitOptions.RemoveEmptyEntries)
            : path.Split(['\\', ':'], StringSplitOptions.RemoveEmptyEntries))];
        return [.. names.FirstOrDefault([]).TakeWhile((name, depth) => names.All(other => other.ElementAtOrDefault(depth) == name))];
    }

    private void Export(string id, string[] common, SnapshotTree tree, Work work)
    {
        ArchiveReader.RequireLibrary();
        tree.Findings.Notice([], "Here restic can only export, which keeps no fractions of seconds, hard links or devices.");

        // A path that was typed as a relative one lacks its start in the tree.
        string top = Enumerable.Range(0, common.Length).Select(skipped => $"{id}:/{string.Join('/', common[skipped..])}")
            .FirstOrDefault(IsFolder, id);
        using PeerRun dump = _restic.Start(["dump", "--archive=tar", top, "/"]);
        int Read(Span<byte> room)
        {
            int count = dump.Output.Read(room);
            if (count == 0) { dump.Finish(); }
            return count;
        }

        new TarContents(Read, tree, work).Read();
    }

    private bool IsFolder(string place)
    {
        try { return _restic.Ask(["cat", "tree", place], _ => true); }
        catch (UnreadableSnapshotException) { return false; }
    }

    private sealed class Snapshot(ResticHistory history, JsonElement snapshot, bool hasHosts) : ISnapshot
    {
        private readonly string _tree = $"{snapshot.GetProperty("tree")}", _host = HostOf(snapshot);
        private readonly string[] _paths = TextsOf(snapshot, "paths"), _tags = TextsOf(snapshot, "tags");
        private readonly bool _isByRoot = snapshot.TryGetProperty("username", out JsonElement user) && user.ValueEquals("root");

        public string Id { get; } = $"{snapshot.GetProperty("id")}";

        public string Label => string.Join(", ", [$"{LabelOf(Id)} of {_host}", .. _tags]);

        public DateTimeOffset Time { get; } = snapshot.GetProperty("time").GetDateTimeOffset();

        /// <summary>Not by its id, which changes with its tags and in a copy of the repository.</summary>
        public ulong Identify(Work work) => Series.Hash(string.Join('\0', [_tree, $"{Time.UtcTicks}", _host, .. _paths]));

        public Series FindSeries(Work work) => Series.OfHost(_host, _paths, hasHosts);

        public void Read(SnapshotTree tree, Work work)
        {
            bool isOfWindows = !_paths.All(path => path.StartsWith('/'));
            if (isOfWindows) { tree.Findings.Notice([], "restic does not hand on the ACLs and attributes of files from Windows."); }

            if (!history._canMount)
            {
                history.Export(Id, CommonFolder(_paths), tree, work);
                return;
            }

            if (_isByRoot && !Environment.IsPrivilegedProcess)
            {
                tree.Findings.Notice([], "Root made it, and only root can import any extended attributes named trusted.*.");
            }

            history._mount ??= new(history._restic, work);
            history._mount.Read(Id, CommonFolder(_paths), isOfWindows, tree, work);
        }
    }

    private sealed class LostSnapshot(string id) : ISnapshot
    {
        public string Label => LabelOf(id);

        public DateTimeOffset Time => DateTimeOffset.MinValue;

        public ulong Identify(Work work) => throw Fault();

        public Series FindSeries(Work work) => throw Fault();

        public void Read(SnapshotTree tree, Work work) => throw Fault();

        private static UnreadableSnapshotException Fault() => new("restic cannot load it. Run 'restic check'.");
    }
}
