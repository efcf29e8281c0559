using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>Restores onto real filesystems that cannot hold all that a version has. Each is mounted at <c>out</c>.</summary>
public sealed class RestoreTargetTests : IDisposable
{
    private const string Ntfs = "truncate -s 16M image; mkntfs -FQ image;";

    private static readonly Dictionary<string, string> Mounts = new()
    {
        // A loop device that is detached while in use goes with its last user.
        ["exFAT"] = """
            truncate -s 16M image; mkfs.exfat image
            loop=$(losetup -f --show image); mount.exfat-fuse $loop out; losetup -d $loop
            """,
        ["NTFS"] = $"{Ntfs} ntfs-3g -o windows_names image out",
        ["NTFS without case"] = $"{Ntfs} lowntfs-3g -o ignore_case image out",
        ["sshfs"] = """
            server=$(PATH=/usr/lib/openssh:/usr/libexec/openssh:/usr/lib/ssh command -v sftp-server); mkfifo pipe
            ($server <pipe | sshfs -f -o passive ":$PWD/behind" out >pipe) &
            await mountpoint out
            """,
        ["bindfs"] = "bindfs --chown-ignore --chgrp-ignore --xattr-none behind out",
        ["overlay"] = """
            mount -t tmpfs none behind; mkdir behind/{l,u,w}
            mount -t overlay -o lowerdir=behind/l,upperdir=behind/u,workdir=behind/w none out
            """,
    };

    private readonly Scratch _shell = new() { AsRoot = true };

    public static TheoryData<string> Targets { get; } = new(Mounts.Keys);

    public void Dispose() => _shell.Dispose();

    [Theory]
    [MemberData(nameof(Targets))]
    public void All_content_arrives_and_stays_through_further_runs(string target)
    {
        _shell.Run("""
            mkdir -p src/{Dir,dir,'what?'}; cd src
            for name in README readme ReadMe {Dir,dir,'what?'}/f a:b 'a?b' dot dot. CON; do echo "$name" >"$name"; done
            for name in $'\xff' $'\xfe' $'caf\xc3\xa9' $'cafe\xcc\x81' $'CAF\xc3\x89'; do echo "$name" >"$name"; done
            noise 1 1500000 >large; truncate -s 2500000 large; for n in 1 2 3 4; do ln large link$n; done; ln -s large symlink; mkfifo pipe
            cd ..; mountdedup backup store src
            """);
        Mount(target);
        const string Contents = "-type f -exec sha1sum -z {} + | cut -z -c1-40 | sort -z | tr '\\0' ' '";
        string wanted = _shell.Run($"find src {Contents}");

        foreach (string options in new[] { "", "", "--overwrite", "--overwrite --path src/readme", "--overwrite --path src/dir/f" })
        {
            string said = _shell.Try($"mountdedup restore store 1 out {options}").Errors;

            Assert.DoesNotContain("different", said);
            Assert.Equal(wanted, _shell.Run($"find out/src {Contents}"));
            Assert.Equal("", _shell.Run("find out -name '.mountdedup*'"));
        }
    }

    [Theory]
    [InlineData("exFAT")]
    [InlineData("NTFS without case")]
    public void Each_of_many_random_names_is_found_under_the_name_that_is_reported(string target)
    {
        var random = new Random(1);
        string[] letters = ["a", "A", "é", "É", "e\u0301", "ß", "s", ":", " ", "~1", "_"];
        string[] names = [.. Enumerable.Range(0, 120).Select(_ => string.Concat(random.GetItems(letters, random.Next(1, 4)))).Distinct()];
        Directory.CreateDirectory(_shell["src"]);
        foreach (string name in names) { File.WriteAllText(_shell[$"src/{name}"], name); }
        _shell.Run("mountdedup backup store src");
        Mount(target);

        ShellResult result = _shell.Try("mountdedup restore store 1 out --overwrite --json");

        Assert.Equal(3, result.ExitCode);
        Dictionary<string, string> standIns = JsonDocument.Parse(result.Output).RootElement.GetProperty("problems").EnumerateArray()
            .Where(row => $"{row.GetProperty("reason")}".Contains("it is called", StringComparison.Ordinal))
            .ToDictionary(row => $"{row.GetProperty("path")}"["src/".Length..], row => $"{row.GetProperty("reason")}".Split('\'')[1]);
        string found = _shell.Run(string.Concat(names.Select(name => $"cat 'out/src/{standIns.GetValueOrDefault(name, name)}'; echo\n")));
        Assert.Equal(names, found.Split('\n'));
    }

    [Fact]
    public void What_a_stick_cannot_keep_takes_one_line_for_each_kind()
    {
        _shell.Run("""
            mkdir src; cd src; for n in {1..20}; do echo $n >f$n; ln f$n hard$n; ln -s f$n soft$n; done
            chown 12 f*; setfattr -n user.a -v b f*; touch -d @1600000000.5 f* .; cd ..; mountdedup backup store src
            """);
        Mount("exFAT");

        ShellResult result = _shell.Try("mountdedup restore store 1 out");

        Assert.Equal(3, result.ExitCode);
        string[] kinds =
            ["its mode", "rounded its time", "its owner", "its extended attributes", "no hard link", "symbolic link is left out"];
        Assert.All(kinds, kind => Assert.Matches($"{kind}.* The same goes for \\d+ more", result.Errors));
        Assert.Equal(kinds.Length, result.Errors.Split('\n').Length);
    }

    [Fact]
    public void One_file_on_a_stick_takes_two_lines_and_a_pipe_is_refused_plainly()
    {
        _shell.Run("mkdir -p src/d; echo a >src/d/f; mkfifo src/pipe; touch -d @1600000000.5 src/d/f; mountdedup backup store src");
        Mount("exFAT");

        string[] lines = _shell.Run("mountdedup restore store 1 out/new --path src/d/f 2>&1 >/dev/null").Split('\n');

        Assert.Equal(2, lines.Length);
        Assert.All(lines, line => Assert.Contains("'src/d/f'", line));
        _shell.Refuses("mountdedup restore store 1 out --path src/pipe", "the target cannot hold one", exitCode: 3);
    }

    [Fact]
    public void A_folder_that_gets_nothing_keeps_its_time()
    {
        _shell.Run("""
            mkdir -p src/{plain,tried} behind; touch src/plain/f 'src/tried/why?'; mountdedup backup store src
            cp -a src behind; touch -d @1000000000 behind/src/*
            """);
        Mount("bindfs");

        string said = _shell.Run("mountdedup restore store 1 out 2>&1");

        Assert.Equal("1000000000\n1000000000", _shell.Run("stat -c %Y behind/src/*"));
        Assert.Contains("'src/plain': The folder was already there, and is left with its own time.", said);
    }

    [Fact]
    public void A_stored_link_changes_nothing_outside_an_SFTP_target()
    {
        _shell.Run("""
            mkdir src; echo mine >victim; ln -s ../../victim src/link; chown -h 12 src/link; touch -h -d 2001-01-01 src/link
            mountdedup backup store src
            """);
        Mount("sshfs");
        string before = _shell.Run("stat -c '%u %Y' victim");

        _shell.Run("mountdedup restore store 1 out");

        Assert.Equal(before, _shell.Run("test -L behind/src/link; stat -c '%u %Y' victim"));
    }

    [Fact]
    public void A_set_id_bit_and_the_mask_of_an_ACL_do_not_pass_to_others()
    {
        _shell.Run("""
            mkdir src; touch src/{program,shared}; chown 12 src/program; chmod 4755 src/program; chmod 600 src/shared
            setfacl -m u:12:rw src/shared; mountdedup backup store src
            """);
        Mount("bindfs");

        _shell.Refuses("mountdedup restore store 1 out", "'src/program': The target did not keep its owner", exitCode: 3);

        Assert.Equal("755\n600", _shell.Run("stat -c %a behind/src/{program,shared}"));
    }

    [Fact]
    public void A_file_is_not_taken_for_a_hard_link_because_its_inode_number_collides()
    {
        _shell.Run("""
            mkdir -p src/{a,b} behind/src/{a,b}; echo ours >src/a/f; ln src/a/f src/b/f; mountdedup backup store src
            for disk in a b; do mount -t tmpfs none behind/src/$disk; done
            cp -p src/a/f behind/src/a; echo mine >behind/src/b/f; touch -r src/a/f behind/src/b/f
            """);
        Mount("bindfs");
        _shell.Run("test out/src/a/f -ef out/src/b/f");

        _shell.Refuses("mountdedup restore store 1 out --path src 2>&1 | grep different >&2", "'src/b/f'", exitCode: 3);
        _shell.Refuses("mountdedup restore store 1 out --overwrite", "no hard link could be made", exitCode: 3);

        Assert.Equal("ours\nours", _shell.Run("cat behind/src/{a,b}/f"));
    }

    [Fact]
    public void Names_stay_linked_on_each_side_of_a_mount_point()
    {
        _shell.Run("""
            mkdir -p src/disk out/src/disk; echo a >src/a; for name in b disk/c disk/d; do ln src/a src/$name; done
            mountdedup backup store src; mount -t tmpfs -o mode=755 none out/src/disk
            """);

        _shell.Refuses("mountdedup restore store 1 out", "no hard link could be made", exitCode: 3);

        Assert.Equal("2 2 2 2 a", _shell.Run("echo $(stat -c %h out/src/{a,b,disk/c,disk/d}) $(cat out/src/disk/d)"));
    }

    private void Mount(string target) => _shell.Run($"mkdir -p out behind; exec >mount.log 2>&1\n{Mounts[target]}");
}
