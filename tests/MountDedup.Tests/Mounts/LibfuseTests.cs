namespace MountDedup.Tests.Mounts;

/// <summary>Real mounts on each release of libfuse.</summary>
public sealed class LibfuseTests : ShellTest
{
    [Theory]
    [MemberData(nameof(Libfuse.Releases), MemberType = typeof(Libfuse))]
    public void A_real_tree_goes_in_from_several_programs_and_comes_back(string release)
    {
        MountOn(release);

        Shell.Run($"""
            mkdir tree; cp -a '{Scratch.Repository}/src/MountDedup.Engine' tree/code; cd tree
            noise 1 9000000 >large; ln large twin; ln -s large link; mkfifo pipe; truncate -s 5000000 sparse; echo end >>sparse
            setfattr -n user.note -v kept large; setfacl -m u:4242:r sparse; setfacl -d -m u:4242:rx code; cd ..
            cp -a tree drive/staging/copied & copying=$!
            rsync -aHAXS --modify-window=-1 tree/ drive/staging/synced; wait $copying
            commit
            same tree drive/latest/copied; same tree drive/latest/synced

            # What the kernel has cached must go when a command changes staging behind it.
            same tree drive/staging/copied; cp -a tree first
            echo more >>tree/large; rm -r tree/code/Writing; fallocate --punch-hole --offset 4096 --length 2000000 tree/large
            mountdedup backup store tree --as copied >/dev/null
            same tree drive/staging/copied; same tree drive/latest/copied

            down; mountdedup verify store >/dev/null; mountdedup restore store 1 out >/dev/null
            same first out/copied
            """);

        Assert.DoesNotContain("[ERR]", Shell.Run("cat .state/mountdedup/logs/mount-*.log"), StringComparison.Ordinal);
    }

    [Theory]
    [MemberData(nameof(Libfuse.Releases), MemberType = typeof(Libfuse))]
    public void The_kernel_is_told_that_the_drive_clears_privileges_itself(string release)
    {
        const int Writes = 500;
        MountOn(release);

        // Each request is one read of the device. Untold, the kernel asks for an attribute before each write.
        string requests = Shell.Run($$"""
            reads() { awk '$1 == "syscr:" { print $2 }' /proc/$(cat pid)/io; }
            before=$(reads)
            dd if=/dev/zero bs=1 count={{Writes}} status=none 1<>drive/staging/f
            echo $(($(reads) - before))
            """);

        Assert.InRange(int.Parse(requests, System.Globalization.CultureInfo.InvariantCulture), Writes, Writes * 3 / 2);
    }

    private void MountOn(string release)
    {
        Shell.Variables = Libfuse.Variables(release);
        string mapped = Shell.Run("up; grep -o 'libfuse3\\.so.*' /proc/$(cat pid)/maps | sort -u");
        string wanted = Shell.Run("pkg-config --modversion fuse3");
        Assert.Equal($"libfuse3.so.{wanted}", mapped);
        Assert.StartsWith(release == Libfuse.OfSystem ? "3." : $"{release}.", wanted, StringComparison.Ordinal);
    }
}
