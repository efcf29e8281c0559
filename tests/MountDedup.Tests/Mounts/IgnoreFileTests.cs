using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace MountDedup.Tests.Mounts;

/// <summary><c>--ignore-files</c>, with git itself as the judge.</summary>
public sealed partial class IgnoreFileTests : ShellTest
{
    private const string Stored = """
        mountdedup backup store src --ignore-files .gitignore >/dev/null; mountdedup restore store latest out >/dev/null
        find out/src ! -type d -printf '%P\0' | sort -z | tr '\0' '\n'
        """;

    private static readonly string[] Names =
        ["a", "b", "ab", "ba", "A", "a.o", "b.o", "1", "é", "a b", "a ", " a", "#a", "!a", "[a]", "*", "a\\", "-", "]", "a\tb"];

    private static readonly string[] Pieces =
    [
        "a", "a", "b", "b", "*", "*", "?", "??", ".o", "*.o", "[ab]", "[!a]", "[^b]", "[a-b]", "[b-a]", "[]-]", "[a-]", "[\\]a]", "[a/b]",
        "[[:digit:]]", "[[:alpha:][:space:]]", "[[:punct:]]", "[[:nothing:]]", "[[:a]", "[", "]", "\\*", "\\#", "\\!", "\\ ", "\\\\", "\\",
        " ", "#", "!", "é", "[é]", "?**", "\t", ".",
    ];

    [Fact]
    public void Random_nested_ignore_files_leave_what_git_would_add()
    {
        var random = new Random(1);
        for (int tree = 0; tree < 150; tree++) { Fill(Shell[$"src/{tree}"], random, depth: 0); }

        string[] gits = Shell.Run("""
            export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1; git init -q --bare git; cd src
            git --git-dir ../git --work-tree . ls-files -z -o --exclude-per-directory .gitignore | sort -z | tr '\0' '\n'
            """).Split('\n');
        string[] ours = Shell.Run(Stored).Split('\n');

        Assert.Empty(ours.Except(gits));
        Assert.Empty(gits.Except(ours));
        Assert.InRange(gits.Length / double.Parse(Shell.Run("find src -type f | wc -l"), CultureInfo.InvariantCulture), 0.3, 0.9);
    }

    [Fact]
    public void A_gitignore_reaches_neither_into_gits_folder_nor_into_another_repository()
    {
        Shell.Run("""
            mkdir -p src/.git/logs src/inner/.git src/logs; printf 'logs\n*.o\n.git\n' >src/.gitignore
            touch src/{.git/logs/HEAD,logs/today,a.o,inner/b.o,inner/.git/HEAD}
            """);

        Assert.Equal(".git/logs/HEAD\n.gitignore\ninner/.git/HEAD\ninner/b.o", Shell.Run(Stored));
    }

    [Fact]
    public void An_ignore_file_of_another_name_may_exclude_gits_folder_and_a_dry_run_names_its_line()
    {
        Shell.Run("mkdir -p src/sub/.git; touch src/sub/{.git/HEAD,kept}; printf '# history\\n.git/\\n' >src/.skip");

        string listed = Shell.Run("mountdedup backup store src --ignore-files .skip --dry-run; test ! -e store");

        Assert.Contains($"Excluded by {Shell["src/.skip"]}:2 '.git/': {Shell["src/sub/.git"]}\n", listed);
    }

    [Theory]
    [InlineData("echo '*.o' >rules; ln -s ../rules src/.gitignore", "no regular file")]
    [InlineData("mkfifo src/.gitignore", "no regular file")]
    [InlineData("echo '*.o' | iconv -t UTF-16 >src/.gitignore", "Save it as UTF-8")]
    public void An_ignore_file_that_git_would_not_obey_excludes_nothing_and_is_named(string make, string words)
    {
        Shell.Run($"mkdir src; touch src/a.o; {make}");

        ShellResult result = Shell.Try(Stored);

        Assert.Equal((0, ".gitignore\na.o"), (result.ExitCode, result.Output));
        Assert.Contains(words, result.Errors);
    }

    private static void Fill(string folder, Random random, int depth)
    {
        Directory.CreateDirectory(folder);
        foreach (string name in random.GetItems(Names, 7).Distinct())
        {
            if (depth < 3 && random.Next(4) == 0) { Fill(Path.Join(folder, name), random, depth + 1); }
            else { File.Create(Path.Join(folder, name)).Dispose(); }
        }
        if (depth > 0 && random.Next(2) == 0) { return; }
        IEnumerable<string> lines = Enumerable.Range(0, random.Next(1, 7)).Select(_ => Line(random));
        string text = string.Join(random.Next(4) == 0 ? "\r\n" : "\n", lines);
        File.WriteAllText(Path.Join(folder, ".gitignore"), text, new UTF8Encoding(encoderShouldEmitUTF8Identifier: random.Next(4) == 0));
    }

    private static string Line(Random random)
    {
        string Sometimes(string text) => random.Next(4) == 0 ? text : "";
        string Step() => random.Next(8) == 0 ? "**" : string.Concat(random.GetItems(Pieces, random.Next(3) == 0 ? 2 : 1));
        string path = string.Join('/', Enumerable.Range(0, random.Next(2) == 0 ? 1 : random.Next(1, 4)).Select(_ => Step()));
        string line = Sometimes("!") + Sometimes("/") + path + Sometimes("/") + Sometimes(" ");
        // Older releases of git let "a**/b" cross slashes, against their own manual.
        return StarsAfterText().Replace(line, "*");
    }

    [GeneratedRegex(@"(?<=[^/?*])(?<!^!)\*\*+")]
    private static partial Regex StarsAfterText();
}
