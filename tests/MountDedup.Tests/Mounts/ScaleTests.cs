namespace MountDedup.Tests.Mounts;

public sealed class ScaleTests : ShellTest
{
    private const string ManyFolders = """
        mkdir src; (cd src; seq 7000 | xargs mkdir; echo x >7/f)
        for n in $(seq 7); do echo $n >src/n; mountdedup backup store src >/dev/null 2>&1; done; up --memory 128M
        """;

    [Theory]
    [InlineData(":")]
    [InlineData("mountdedup init store >/dev/null; up")]
    public void Files_of_all_sizes_in_many_folders_are_backed_up_exactly(string mountFirst) => Assert.Equal("1500 1500", Shell.Run($$"""
        fill() { python3 -c '
        import os, random, sys
        rng, edits = random.Random(1), random.Random(sys.argv[1])
        for i in range(1500):
            folder = "src/" + "/".join(str(rng.randrange(4)) for _ in range(rng.randrange(5)))
            os.makedirs(folder, exist_ok=True)
            size = (1 << 20) + i % 3 - 1 if i < 6 else int(2 ** rng.uniform(-1, 17))
            content = bytearray(bytes(size) if i % 50 == 9 else rng.randbytes(size))
            if size and edits.random() < 0.3: content[edits.randrange(size)] ^= 1
            open(f"{folder}/f{i}", "wb").write(content)' "$1"; }
        files() { mountdedup backup store src --json 2>/dev/null | sed 's/.*"files":\([0-9]*\).*/\1/'; }
        {{mountFirst}}; fill 1; cp -a src first; before=$(files); fill 2; echo "$before $(files)"
        mountdedup restore store 1 one >/dev/null; mountdedup restore store 2 two >/dev/null; same first one/src; same src two/src
        """));

    [Theory]
    [InlineData("echo tuesday >src/dumps/new; rm src/dumps/old")]
    [InlineData("mkdir fresh; echo tuesday >fresh/new; rm -r src/dumps; mv fresh src/dumps")]
    public void A_folder_that_changes_while_a_slow_file_before_it_is_read_is_stored_as_it_then_is(string change) =>
        Assert.Equal("new\ntuesday", Shell.Run($"""
            mkdir -p src/dumps; mkfifo src/a-slow; noise 1 3000000 >src/dumps/old; echo last >src/z
            mountdedup backup store src --read-special >/dev/null 2>&1 & exec 3>src/a-slow; {change}; sleep 1.1; exec 3>&-; wait $!
            mountdedup restore store 1 out >/dev/null; cmp src/z out/src/z; ls out/src/dumps; cat out/src/dumps/*
            """));

    [Fact]
    public void A_folder_too_large_to_hold_is_backed_up_and_the_kernel_is_asked_to_forget_its_names() => Assert.Equal("50000\n7", Shell.Run("""
        mkdir src; (cd src; seq 50000 | xargs touch; echo 7 >7); mountdedup backup store src >/dev/null 2>&1; up --memory 128M
        exec 3<drive/latest/src/7; find drive/latest/src -type f | wc -l
        await sh -c "readlink /proc/$$/fd/3 | grep deleted"; cmp - drive/latest/src/7 <&3; cat drive/latest/src/7
        """));

    [Theory]
    [InlineData("versions")]
    [InlineData("history")]
    public void Many_folders_are_forgotten_and_a_shell_keeps_its_place(string top) => Assert.Equal($"{top}\n{top}/PLACE\nx", Shell.Run($$"""
        {{ManyFolders}}
        home=$PWD; place=$([ {{top}} = versions ] && echo 1/src/7 || echo src/7)
        mkfifo go; (cd drive/{{top}}; read -r <"$home/go"; env pwd -P) >at-top & waiting=$!
        cd "drive/{{top}}/$place"; find "$home/drive/{{top}}" >/dev/null
        await grep -q 'forget the unused names in .*{{top}}' "$home"/.state/mountdedup/logs/mount-*.log
        echo >"$home/go"; wait $waiting; (cat "$home/at-top"; env pwd -P) | sed "s#.*/drive/##; s#$place#PLACE#"
        find . -type f -exec cat {} +
        """));

    [Fact]
    public void What_is_mounted_inside_a_version_stays_however_many_folders_are_seen()
    {
        using var shell = new Scratch { AsRoot = true };
        Assert.Equal("mine", shell.Run($"""
            {ManyFolders}
            mount -t tmpfs none drive/versions/1/src/8; echo mine >drive/versions/1/src/8/f; find drive/versions >/dev/null
            await grep -q 'versions.* stay in memory' .state/mountdedup/logs/mount-*.log
            cat drive/versions/1/src/8/f; umount drive/versions/1/src/8
            """));
    }

    [Fact]
    public void A_read_that_waits_for_the_store_holds_up_no_other_request()
    {
        using var shell = new Scratch { AsRoot = true };
        Assert.Equal("quick\nwaiting\n50000", shell.Run("""
            up; noise 1 50000 >drive/staging/slow; down; up
            strace -f -o trace -p "$(cat pid)" -P "$(largest_pack)" -e inject=pread64:delay_enter=50s 2>attached & tracer=$!
            await grep attached attached
            python3 -c 'import os; [os.statvfs("drive") for _ in range(100)]; print(len(open("drive/latest/slow", "rb").read()))' >read &
            reader=$!; await grep pread64 trace
            echo quick >drive/staging/quick; cat drive/staging/quick; test -s read || echo waiting
            kill -9 $tracer; wait $reader; cat read
            """));
    }
}
