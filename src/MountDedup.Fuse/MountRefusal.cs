using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Fuse;

/// <summary>Works out why a mount was refused, since libfuse returns no cause.</summary>
internal static class MountRefusal
{
    private const string Profile = "/etc/apparmor.d/fusermount3", LocalRules = "/etc/apparmor.d/local/fusermount3";

    public static string Explain(string point)
    {
        // Root mounts by itself, and other users through fusermount3.
        if (Libc.geteuid() == 0) { return $"The system refused to mount on '{point}'. A container needs the right to mount."; }
        if (Libc.access(point, FuseConstants.W_OK) != 0)
        {
            return $"This user may not write to '{point}', and so may not mount there. Choose a folder that you own.";
        }
        if (File.Exists(Profile))
        {
            return $"The system refused to mount on '{point}'. AppArmor lets fusermount3 mount only in some places, " +
                $"such as below your home folder, /mnt and /media. Choose one of those, or add {RulesFor(point)} to {LocalRules} " +
                $"and run 'sudo apparmor_parser -r {Profile}'.";
        }
        return $"The system refused to mount on '{point}'. fusermount3 mounts only on some filesystems, so try a folder in your home; " +
            "a container needs the right to mount.";
    }

    private static string RulesFor(string point)
    {
        string literal = string.Concat(point.Select(letter => @"\""*?[]{}^".Contains(letter) ? $@"\{letter}" : $"{letter}"));
        return $"""'mount fstype=fuse.{FuseMount.Subtype} -> "{literal}/", umount "{literal}/",'""";
    }
}
