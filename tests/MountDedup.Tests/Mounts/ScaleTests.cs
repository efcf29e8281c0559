namespace MountDedup.Tests.Mounts;

public sealed class ScaleTests : ShellTest
{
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
