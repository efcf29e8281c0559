using System.Text.Json;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Tests.Mounts;

/// <summary>
/// Generated lists must keep of a generated tree just what restic and borg keep. So that one run of theirs tries many lists,
/// each list has a part of the tree to itself, in which every name starts with that part's tag.
/// </summary>
public sealed class PatternPeerTests : ShellTest
{
    private const int PartCount = 150;

    private static readonly string[] Names = ["a", "b", "ab", "a.o", "b.o", ".a", "é", "a b", "[a]", "-"];
    private static readonly string[] Wildcards =
        ["*", "?", "a*", "*b", "*.o", "?.?", "[ab]", "[a-z]*", "[[]a]", "*a*", "é", "a", "b", "a b"];
    private static readonly string[] Regexes = [@"a$", @"\.o$", "[ab]/", @"\w\b", ".*/.*b", @"(a|b)\Z", "[^/]{2,}$", "(?!a).$", @"a\ b"];

    private string Source => Shell["src"];

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Plain_patterns_keep_what_restic_keeps(int seed)
    {
        var random = new Random(seed);
        string[] paths = MakeTree(random);
        string[] list = MakeList(random, mostLines: 5, tag => ResticLine(random, tag));

        string output = Shell.Run("""
            export RESTIC_PASSWORD=test RESTIC_REPOSITORY=repo; restic init --no-cache >/dev/null
            restic backup --no-cache --dry-run -vv --json --exclude-file list "$PWD/src" | grep '"action":"new"'
            """);

        IEnumerable<string> items = output.Split('\n').Select(row => JsonElement.Parse(row).GetProperty("item").GetString()!);
        AssertKeepsTheSame(list, paths, items, Source);
    }

    [Theory]
    [InlineData(3, null)]
    [InlineData(4, "src")]
    public void Prefixed_patterns_keep_what_borg_keeps(int seed, string? relativeSource)
    {
        var random = new Random(seed);
        string source = relativeSource ?? Source;
        string[] paths = MakeTree(random);
        string[] list = MakeList(random, mostLines: 2, tag => BorgLine(random, tag, source));

        string output = Shell.Run($"""
            export BORG_BASE_DIR=$PWD/borg LC_ALL=C.UTF-8; borg init --encryption none repo
            borg create --exclude-from list repo::a '{source}'; borg list --short repo::a
            """);

        AssertKeepsTheSame(list, paths, output.Split('\n').Select(path => source[0] == '/' ? '/' + path : path), source);
    }

    private static string Pick(Random random, params string[] choices) => choices[random.Next(choices.Length)];

    private static IEnumerable<string> Tags() => Enumerable.Range(0, PartCount).Select(part => $"k{part:000}_");

    private static string NamePatterns(Random random, string tag, string[] wildcards, bool mayUseDoubleStar)
    {
        List<string> names = [.. Enumerable.Range(0, random.Next(1, 3)).Select(_ => tag + Pick(random, wildcards))];
        if (random.Next(3) == 0) { names.Insert(random.Next(names.Count + 1), mayUseDoubleStar ? Pick(random, "*", "**") : "*"); }
        return string.Join(Pick(random, "/", "/", "//", "/./"), names);
    }

    // No last slash, [!a] or a**b, which have a shell's meaning here. And one ** at most, since restic misses short paths with two.
    private string ResticLine(Random random, string tag)
    {
        string start = Pick(random, "", "", "**/", $"{tag}/", $"{Source}/{tag}/", $"{Source}/**/", $"{Source}/*/");
        string[] wildcards = [.. Wildcards, "[^a]", @"\[a\]", @"a\ b"];
        return Pick(random, "", "", "!") + start + NamePatterns(random, tag, wildcards, !start.Contains("**", StringComparison.Ordinal));
    }

    private static string BorgLine(Random random, string tag, string source)
    {
        string style = Pick(random, "fm:", "fm:", "sh:", "sh:", "re:", "pp:", "pf:");
        string top = $"{source.TrimStart('/')}/{tag}/";
        if (style == "re:") { return style + Pick(random, "", "/", "^", $"^{top}", $"^/{top}") + tag + Pick(random, Regexes); }
        bool isLiteral = style[0] == 'p';
        string start = isLiteral ? Pick(random, top, $"/{top}", "") : Pick(random, top, $"/{top}", $"./{top}", "", "*", "*/", "**/");
        string[] wildcards = isLiteral ? Names : [.. Wildcards, "[!a]", "[^a]", "**", "[a", "a[!b]*"];
        return style + start + NamePatterns(random, tag, wildcards, mayUseDoubleStar: true) + Pick(random, "", "", "/");
    }

    private string[] MakeList(Random random, int mostLines, Func<string, string> makeLine)
    {
        string[] list = [.. Tags().SelectMany(tag => Enumerable.Range(0, random.Next(1, mostLines + 1)).Select(_ => makeLine(tag)))];
        File.WriteAllLines(Shell["list"], list);
        return list;
    }

    private string[] MakeTree(Random random)
    {
        var paths = new List<string>();
        foreach (string tag in Tags()) { AddFolder($"{tag}/", tag, depth: 1); }
        return [.. paths];

        void AddFolder(string folder, string tag, int depth)
        {
            paths.Add(folder);
            Directory.CreateDirectory(Path.Join(Source, folder));
            foreach (string name in random.GetItems(Names, 5 - depth).Distinct())
            {
                string path = folder + tag + name;
                if (depth < 4 && random.Next(2) == 0) { AddFolder(path + '/', tag, depth + 1); }
                else
                {
                    paths.Add(path);
                    File.WriteAllBytes(Path.Join(Source, path), []);
                }
            }
        }
    }

    private void AssertKeepsTheSame(string[] list, string[] paths, IEnumerable<string> peersPaths, string writtenSource)
    {
        HashSet<string> byPeer = [.. peersPaths.Select(path => path.TrimEnd('/'))];
        bool PeerKeeps(string path) => byPeer.Contains($"{writtenSource}/{path.TrimEnd('/')}");
        SourceExcludes excludes = PatternWalk.Read(File.ReadAllBytes(Shell["list"])).For(Source, Source, writtenSource);

        Assert.InRange(paths.Count(PeerKeeps), paths.Length / 4, paths.Length * 19 / 20);
        foreach (string path in paths.Where(path => excludes.Keeps(path) != PeerKeeps(path)))
        {
            IEnumerable<string> lines = list.Where(line => line.Contains(path[..path.IndexOf('/')], StringComparison.Ordinal));
            Assert.Fail($"The peer {(PeerKeeps(path) ? "keeps" : "leaves out")} {path} under:\n{string.Join('\n', lines)}");
        }
    }
}
