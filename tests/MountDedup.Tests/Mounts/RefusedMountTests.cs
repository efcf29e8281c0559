namespace MountDedup.Tests.Mounts;

/// <summary>A user's mount in a mount namespace of its own, where the helper refuses as it does under AppArmor.</summary>
public sealed class RefusedMountTests : IDisposable
{
    private readonly Scratch _shell = new() { AsRoot = true };

    public void Dispose() => _shell.Dispose();

    [Theory]
    [InlineData("mkdir -p /etc/apparmor.d; touch /etc/apparmor.d/fusermount3", "AppArmor lets fusermount3 mount only in some places")]
    [InlineData("mkdir -p /etc/apparmor.d; touch /etc/apparmor.d/fusermount3", """/home/my \[drive\]/",' to /etc/apparmor.d/local/""")]
    [InlineData("mkdir -p /etc/apparmor.d; touch /etc/apparmor.d/fusermount3; mkdir 'my [drive]'", "Choose a folder that you own")]
    [InlineData("rm -f /etc/apparmor.d/fusermount3", "only on some filesystems")]
    public void The_cause_is_named(string setUp, string words)
    {
        File.WriteAllText(_shell["inside"], $"""
            mount -t tmpfs none own; cd own; mkdir upper work
            mount -t overlay none -o lowerdir=/etc,upperdir=upper,workdir=work /etc
            mknod -m 666 fuse c 10 229; mount --bind fuse /dev/fuse
            printf '#!/bin/sh\nexit 1\n' >refuse; chmod 755 refuse; mount --bind refuse "$(command -v fusermount3)"
            cp -rL "$(dirname "$(realpath "$(command -v mountdedup)")")" bin; chmod -R a+rX bin
            install -d -o 4242 home; cd home
            {setUp}
            setpriv --reuid 4242 --regid 4242 --clear-groups env XDG_STATE_HOME="$PWD/state" XDG_CACHE_HOME="$PWD/cache" \
                ../bin/mountdedup mount store 'my [drive]'
            """);

        _shell.Refuses("chmod 755 .; mkdir own; unshare --mount bash -eu inside", words);
    }
}
