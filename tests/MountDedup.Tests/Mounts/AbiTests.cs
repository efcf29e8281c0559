using System.Collections.Concurrent;
using System.Globalization;
using System.Reflection;
using System.Runtime.InteropServices;
using MountDedup.Cli.Host.Interop;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Fuse;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Tests.Mounts;

/// <summary>Holds the bindings to the headers and the library of one release of libfuse.</summary>
public abstract class AbiTests
{
    private static readonly ConcurrentDictionary<string, Dictionary<string, long>> Probes = new();

    private readonly Dictionary<string, long> _probed;
    private readonly string _release;

    private protected AbiTests(string release)
    {
        _release = release;
        _probed = Probes.GetOrAdd(release, Probe);
    }

    [Fact]
    public void Every_bound_constant_has_the_value_that_C_has()
    {
        Type[] holders = [typeof(Errno), typeof(OpenFlags), typeof(Libc), typeof(LibcFiles), typeof(LibcProcess), typeof(FuseConstants),
            typeof(FuseConnInfo), typeof(FuseFileInfo), typeof(PollFd)];
        Assert.All(
            holders.SelectMany(type => type.GetFields(BindingFlags.Public | BindingFlags.Static)),
            constant => Assert.Equal(
                _probed[constant.Name], Convert.ToInt64(constant.GetRawConstantValue(), CultureInfo.InvariantCulture)));
        Assert.Equal((_probed["O_DIRECTORY"], _probed["O_NOFOLLOW"]), (OpenFlags.O_DIRECTORY, OpenFlags.O_NOFOLLOW));
    }

    [Theory]
    [InlineData(typeof(FuseArgs), "fuse_args")]
    [InlineData(typeof(FuseFileInfo), "fuse_file_info", "bits")]
    [InlineData(typeof(FuseBuf), "fuse_buf")]
    [InlineData(typeof(FuseBufVec), "fuse_bufvec")]
    [InlineData(typeof(FuseConnInfo), "fuse_conn_info")]
    [InlineData(typeof(FuseCtx), "fuse_ctx")]
    [InlineData(typeof(FuseForgetData), "fuse_forget_data")]
    [InlineData(typeof(FuseEntryParam), "fuse_entry_param")]
    [InlineData(typeof(FuseCustomIo), "fuse_custom_io", "splice_receive", "splice_send", "clone_fd")]
    [InlineData(typeof(FuseLowLevelOps), "fuse_lowlevel_ops")]
    [InlineData(typeof(Stat), "stat")]
    [InlineData(typeof(Statx), "statx")]
    [InlineData(typeof(StatVfs), "statvfs")]
    [InlineData(typeof(TimeSpec), "timespec")]
    [InlineData(typeof(FuseInHeader), "fuse_in_header")]
    [InlineData(typeof(PollFd), "pollfd")]
    [InlineData(typeof(IoVec), "iovec")]
    public void Every_bound_field_lies_where_C_has_it(Type bound, string name, params string[] withoutOffsetInC)
    {
        Assert.All(
            bound.GetFields(BindingFlags.Public | BindingFlags.Instance).Select(field => field.Name).Except(withoutOffsetInC),
            field => Assert.Equal(_probed[$"{name}.{field.Replace("time_sec", "time.tv_sec").Replace("time_nsec", "time.tv_nsec")}"],
                Marshal.OffsetOf(bound, field)));
        // The probe gives a size for the structs that this side allocates.
        Assert.InRange(Marshal.SizeOf(bound), _probed.GetValueOrDefault(name), long.MaxValue);
    }

    [Fact]
    public void Offsets_that_are_computed_agree_too()
    {
        string[] names =
        [
            "stat", "stat.st_nlink", "stat.st_mode", "stat.st_uid", "stat.st_gid", "stat.st_rdev", "fuse_entry_param.attr_timeout",
                "fuse_entry_param.entry_timeout",
            "fuse_in_header", "fuse_init_in.flags", "fuse_init_out.flags",
        ];
        long[] bound =
        [
            Stat.SizeBytes, Stat.NlinkOffset, Stat.ModeOffset, Stat.UidOffset, Stat.GidOffset, Stat.RdevOffset,
                FuseEntryParam.AttrTimeoutOffset,
            FuseEntryParam.AttrTimeoutOffset + sizeof(double), InitHook.RequestHeaderBytes, InitHook.InitFlagsOffset,
                InitHook.InitFlagsOffset,
        ];
        Assert.Equal(names.Select(name => _probed[name]), bound);
    }

    [Fact]
    public void Every_bound_function_is_the_one_that_3_0_had()
    {
        using var scratch = new Scratch { Variables = Libfuse.Variables(_release) };
        string[] symbols = scratch.Run("nm -D --defined-only --format=just-symbols $(pkg-config --variable=libdir fuse3)/libfuse3.so")
            .Split('\n');
        string[] bound = [.. typeof(LibFuse).GetMethods().Where(method => method.IsDefined(typeof(LibraryImportAttribute)))
            .Select(method => method.Name)];

        // A lookup by name finds the version with two @ signs.
        Assert.NotEmpty(bound);
        Assert.All(bound, name => Assert.Contains($"{name}@@FUSE_3.0", symbols));
        Assert.Contains(symbols, symbol => symbol is "fuse_session_custom_io_30@@FUSE_3.17" or "fuse_session_custom_io@@FUSE_3.0");
    }

    private static Dictionary<string, long> Probe(string release)
    {
        using var scratch = new Scratch { Variables = Libfuse.Variables(release) };
        return scratch.Run(
            $"env -u LD_LIBRARY_PATH clang -Wall -Wextra -Werror $(pkg-config --cflags fuse3) " +
            $"'{Scratch.Repository}/native/abi_probe.c' -o probe; ./probe")
            .Split('\n').Select(line => line.Split(' '))
                .ToDictionary(words => words[0], words => long.Parse(words[1], CultureInfo.InvariantCulture));
    }
}

public sealed class SystemAbiTests() : AbiTests(Libfuse.OfSystem);

public sealed class Libfuse317AbiTests() : AbiTests("3.17");

public sealed class Libfuse318AbiTests() : AbiTests("3.18");
