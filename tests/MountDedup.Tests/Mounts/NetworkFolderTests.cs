using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Mounts;

/// <summary>One folder, seen by its server and through two sshfs mounts, whose locks do not reach each other.</summary>
public sealed class NetworkFolderTests : ShellTest
{
    private const string MountFirst = "mountdedup mount a/store drive --json | tr , ' ' | grep -o 'processId[^ ]*' | tr -dc 0-9 >pid";

    public NetworkFolderTests() => Shell.Run("""
        server=$(PATH=/usr/lib/openssh:/usr/libexec/openssh:/usr/lib/ssh command -v sftp-server)
        printf '#!/bin/sh\nexec %s\n' "$server" >instead-of-ssh
        chmod +x instead-of-ssh
        mkdir served a b src
        echo text >src/f
        mountdedup init served/store
        for client in a b; do sshfs -o ssh_command="$PWD/instead-of-ssh" "server:$PWD/served" $client &>/dev/null; done
        """);

    [Theory]
    [InlineData("a", "b")]
    [InlineData("a", "served")]
    [InlineData("served", "b")]
    public void A_second_writer_is_kept_out_and_goes_on_from_the_firsts_work(string first, string second)
    {
        Shell.Run($"mountdedup mount {first}/store drive --commit-after never; echo accepted >drive/staging/f");

        Shell.Refuses($"mountdedup backup {second}/store src --wait 0", "is in use by the drive");
        Assert.Contains("the drive at", Shell.Json($"mountdedup status {second}/store").GetProperty("writer").GetString());
        Shell.Run($"""
            mountdedup backup {second}/store src --wait 50s 2>said &
            await grep Waiting said
            down
            wait $!
            """);

        Assert.Equal("accepted\ntext", Shell.Run("mountdedup cat served/store 2 f; mountdedup cat served/store 2 src/f"));
        Shell.Run("mountdedup verify served/store");
    }

    [Fact]
    public void Writers_take_turns_whatever_their_mounts_have_cached()
    {
        Shell.Run("for client in a b a served b a; do echo $client | mountdedup backup $client/store --stdin note --wait 0; done");

        Assert.Equal(6, Shell.Json("mountdedup versions served/store").GetArrayLength());
        Assert.Equal("", Shell.Run("mountdedup verify served/store >/dev/null; ls served/store/lease"));
    }

    [Theory]
    [InlineData("rw")]
    [InlineData("ro")]
    public void A_reader_sees_the_newest_version_whatever_its_mount_has_cached(string access)
    {
        Shell.Run($"""
            mkdir c; sshfs -o {access},dcache_timeout=600,ssh_command="$PWD/instead-of-ssh" "server:$PWD/served" c &>/dev/null
            mountdedup backup served/store src; mountdedup copy c/store replica
            """);

        Shell.Run("echo newer >src/f; mountdedup backup served/store src");

        Assert.NotEqual(Shell.Run("ls served/store/heads"), Shell.Run("ls c/store/heads"));
        Assert.Equal("newer", Shell.Run("mountdedup cat c/store latest src/f"));
        Assert.Equal("newer", Shell.Run("mountdedup copy c/store replica >/dev/null; mountdedup cat replica latest src/f"));
        Shell.Run("mountdedup verify c/store");
    }

    [Theory]
    [InlineData("rw,dcache_timeout=600")]
    [InlineData("ro,dcache_timeout=3")]
    public void A_listing_whose_heads_have_all_gone_is_made_anew(string options)
    {
        Shell.Run($"""
            mkdir c; sshfs -o {options},ssh_command="$PWD/instead-of-ssh" "server:$PWD/served" c &>/dev/null
            ls c/store/heads; rm served/store/heads/*; touch served/store/heads/000000000009
            """);

        IReadOnlyList<string> names = new FolderObjectStore(Shell["c/store"]).List("heads");

        Assert.Equal(["heads/000000000009"], names);
    }

    [Fact]
    public void A_writer_that_died_on_this_machine_is_not_waited_for()
    {
        Shell.Run($"{MountFirst}; kill -9 $(cat pid); await flock --nonblock a/store/lock true; fusermount3 -uz drive");
        Assert.NotEmpty(Shell.Run("ls served/store/lease"));

        Shell.Run("mountdedup backup a/store src --wait 5s");
    }

    [Fact]
    public void Another_machines_lease_counts_until_it_is_a_minute_old()
    {
        Shell.Run("mkdir served/store/lease; printf 'elsewhere 1 1\\na far writer' >served/store/lease/000000000007");

        Shell.Refuses("touch -d '-30 seconds' served/store/lease/*; mountdedup backup a/store src --wait 0", "in use by a far writer");
        Shell.Run("touch -d '-70 seconds' served/store/lease/*; mountdedup backup b/store src --wait 0");
    }

    [Fact]
    public void A_lock_that_is_refused_as_on_an_smb_share_is_waited_for()
    {
        Shell.Run("""
            strace -f -o trace -P "$PWD/served/store/lock" -e trace=flock -e inject=flock:error=EACCES:when=1..3 \
                mountdedup backup served/store src --wait 30s
            """);

        Assert.Equal("3", Shell.Run("grep -c INJECTED trace"));
        Assert.Equal("text", Shell.Run("mountdedup cat served/store 1 src/f"));
    }
}
