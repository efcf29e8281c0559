using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>The options of <c>backup</c> that restic has too.</summary>
public sealed class ChoosingFilesTests : ShellTest
{
    [Fact]
    public void Case_markers_and_sizes_leave_files_out_and_a_dry_run_says_which_did()
    {
        const string Options = "--iexclude '*.É[a-c]' --iexclude '!KEEP*' --exclude '*.TMP' --exclude-larger-than 1k " +
            "--exclude-if-present .nobackup --exclude-if-present tag:yes";
        Shell.Run("""
            mkdir -p src/{marked,yes,no}; cd src; touch x.éB y.Éa keep.éa a.tmp marked/{.nobackup,f} yes/f no/f
            echo yes please >yes/tag; echo no >no/tag; truncate -s 1024 fits; truncate -s 1025 large
            """);

        JsonElement rehearsal = Shell.Json($"mountdedup backup store src {Options} --dry-run");
        Shell.Run($"mountdedup backup store src {Options}");

        Assert.Equal("src/a.tmp src/fits src/keep.éa src/marked/.nobackup src/no/f src/no/tag src/yes/tag", StoredFiles());
        Assert.Equal(
            ["--exclude-larger-than", "--exclude-if-present", "--iexclude", "--iexclude", "--exclude-if-present"],
            rehearsal.GetProperty("excluded").EnumerateArray().Select(row => row.GetProperty("origin").GetString()));
    }

    [Fact]
    public void Each_listed_path_is_a_source_and_one_that_is_missing_is_named()
    {
        Shell.Run("""
            mkdir -p docs/sub pics home/notes; touch docs/sub/a pics/{1.jpg,2.jpg,3.png} 'odd[1]' given home/notes/n
            printf '\xef\xbb\xbf# mine\r\n\r\n docs \r\ndocs/sub\r\npics/*.jpg\r\nodd[1]\r\n"docs"\r\n~/notes\r\ngone\r\n*.none' >list
            """);

        ShellResult result = Shell.Try("HOME=$PWD/home mountdedup backup store given --files-from - <list");

        Assert.Equal(3, result.ExitCode);
        Assert.Contains("'gone': standard input:9", result.Errors);
        Assert.Contains("'*.none': standard input:10", result.Errors);
        Assert.Equal("1.jpg 2.jpg docs/sub/a given notes/n odd[1]", StoredFiles());
    }

    [Fact]
    public void Listed_paths_under_one_name_keep_their_folders_and_a_restore_spares_the_rest()
    {
        Shell.Run("""
            mkdir -p home/{a,b,c}; cd home; touch {a,b,c}/{x,y}; printf 'a/x\nb/x\nc\n' >../list
            mountdedup backup ../store --files-from ../list --as picked; rm a/x; touch {a,c}/new
            """);

        Assert.Equal("picked/a/x picked/b/x picked/c/x picked/c/y", StoredFiles());
        Shell.Run("mountdedup restore store 1 --in-place --delete");
        Assert.Equal("a/new a/x a/y b/x b/y c/x c/y", Shell.Run("cd home; echo */*"));
    }

    [Theory]
    [InlineData("--files-from /dev/null", "list of paths is empty", 1)]
    [InlineData("--files-from nowhere", "Cannot read the paths in 'nowhere'", 1)]
    [InlineData(". --ignore-files a/.gitignore", "takes a name", 2)]
    [InlineData(". --exclude-if-present ''", "takes a name", 2)]
    [InlineData(". --exclude-larger-than big", "not a size", 2)]
    public void Bad_input_is_refused_before_a_store_is_made(string options, string words, int exitCode)
    {
        Shell.Refuses($"mountdedup backup store {options}", words, exitCode);

        Assert.False(Path.Exists(Shell["store"]));
    }

    private string StoredFiles() => Shell.Run("mountdedup restore store 1 out >/dev/null; find out -type f -printf '%P\\n' | sort | xargs");
}
