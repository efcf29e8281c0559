using System.Globalization;
using System.Text;
using System.Text.Json;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// The archives of a repository of borg 1. Their entries come from borg's dump of them, since its export has whole seconds and no
/// attributes, and its mount no ACLs.
/// </summary>
internal sealed class BorgHistory : IHistory
{
    private readonly string _repository;
    private readonly PeerProgram _borg;

    public BorgHistory(PeerProgram borg, string repository)
    {
        _repository = repository;

        // It prints times in the local zone, and does not say which that is.
        _borg = borg with { Variables = new Dictionary<string, string?>(borg.Variables) { ["BORG_REPO"] = repository, ["TZ"] = "UTC" } };
        Snapshots = _borg.Ask<ISnapshot[]>(["list", "--json", "--format={hostname}"], list =>
        {
            JsonElement[] archives = [.. list.GetProperty("archives").EnumerateArray()];
            bool hasHosts = archives.Select(archive => $"{archive.GetProperty("hostname")}").Distinct().Count() > 1;
            return [.. archives.Select(archive => new Snapshot(_borg, archive, hasHosts))];
        });
    }

    public IReadOnlyList<ISnapshot> Snapshots { get; }

    public long? MeasureBytes() => _borg.Measure(
        _repository, ["info", "--json"], info => info.GetProperty("cache").GetProperty("stats").GetProperty("unique_csize").GetInt64());

    public void Dispose()
    {
    }

    private sealed class Snapshot(PeerProgram borg, JsonElement archive, bool hasHosts) : ISnapshot
    {
        // An archive of a list of files has no roots to speak of.
        private const int MaxRoots = 16;

        private readonly string _name = $"{archive.GetProperty("name")}", _id = $"{archive.GetProperty("id")}";
        private readonly string _host = $"{archive.GetProperty("hostname")}";

        // What all paths start with.
        private byte[][] _common = [];

        public string Label => $"borg archive {_name}";

        public DateTimeOffset Time { get; } = DateTimeOffset.Parse(
            $"{archive.GetProperty("start")}", CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal).ToLocalTime();

        /// <summary>Braces would be placeholders.</summary>
        private string Place => "::" + _name.Replace("{", "{{", StringComparison.Ordinal).Replace("}", "}}", StringComparison.Ordinal);

        public ulong Identify(Work work) => Series.Hash(_id);

        /// <summary>An archive does not list the paths that it was made of. They are those that lie in no other.</summary>
        public Series FindSeries(Work work)
        {
            List<byte[][]> roots = [];
            byte[][]? common = null;
            foreach (BorgItem item in BorgDump.Items(borg, Place, work))
            {
                common = ImportedEntry.CommonStart(common ?? item.Path, item.Path);
                bool isRoot = !roots.Exists(root => ImportedEntry.CommonStart(root, item.Path).Length == root.Length);
                if (isRoot && roots.Count <= MaxRoots) { roots.Add(item.Path); }
            }

            _common = common ?? [];
            if (roots.Count is 0 or > MaxRoots) { roots = [_common]; }

            // Of an archive of "." or "/", only its name says what it holds.
            string NameOf(byte[][] root) => root.Length == 0 ? Series.Undated(_name) : Encoding.UTF8.GetString(ImportedEntry.Join(root));
            return Series.OfHost(_host, roots.Select(NameOf), hasHosts);
        }

        public void Read(SnapshotTree tree, Work work)
        {
            using var contents = new BorgContents(borg, Place, tree.Findings, work);
            foreach (BorgItem item in BorgDump.Items(borg, Place, work))
            {
                byte[][] path = item.Path[_common.Length..];
                if (item.FirstName is { } first)
                {
                    tree.Link(path, [.. first.Skip(_common.Length)]);
                }
                else if (borg.Understand(() => item.NodeAt(path, tree.Findings)) is { } node)
                {
                    tree.Add(new(path, node)
                    {
                        Size = item.Size,
                        Read = take => contents.Read(item, take),
                        HasChangeTime = item.HasChangeTime,
                    });
                }

                contents.Pass(item);
            }

            contents.Finish();
        }
    }
}
