using CsCheck;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Cli.Input;

public sealed class InputTests
{
    [Theory]
    [InlineData("256M", 256L << 20)]
    [InlineData("1.5g", 3L << 29)]
    [InlineData("500mb", 500_000_000L)]
    [InlineData("2 GiB", 2L << 30)]
    [InlineData("12", 12L)]
    [InlineData("500MB", 500_000_000L)]
    [InlineData(" .5 GIB ", 1L << 29)]
    [InlineData("512Mi", 512L << 20)]
    [InlineData("2 Gigabytes", 2_000_000_000L)]
    [InlineData("4.1 MB", 4_100_000L)]
    [InlineData("12 bytes", 12L)]
    [InlineData("2 Gbit", null)]
    [InlineData("G", null)]
    [InlineData("", null)]
    [InlineData("-1G", null)]
    [InlineData("1,5G", null)]
    [InlineData("99999999999T", null)]
    public void Sizes_read_as_people_type_them(string text, long? bytes) => Assert.Equal(bytes, Quantities.ParseSize(text));

    [Theory]
    [InlineData("0", 0.0)]
    [InlineData("500ms", 0.5)]
    [InlineData("1h30m", 5400.0)]
    [InlineData("2w", 1_209_600.0)]
    [InlineData("2 days", 172_800.0)]
    [InlineData("2W", 1_209_600.0)]
    [InlineData("1 Hour, 30 MIN", 5400.0)]
    [InlineData("1H30M", 5400.0)]
    [InlineData("500MS", 0.5)]
    [InlineData(".5h", 1800.0)]
    [InlineData("", null)]
    [InlineData("-5m", null)]
    [InlineData("1,5h", null)]
    [InlineData("1 month", null)]
    [InlineData("1M2d", null)]
    [InlineData("1h30", null)]
    [InlineData("3M", null)]
    [InlineData(".", null)]
    [InlineData("99999999999999999999d", null)]
    public void Durations_read_as_people_type_them(string text, double? seconds) =>
        Assert.Equal(seconds, Quantities.ParseDuration(text)?.TotalSeconds);

    [Theory]
    [InlineData("latest", 3)]
    [InlineData("2", 2)]
    [InlineData("v2", 2)]
    [InlineData("2026-03-02_12-00-00_v2/", 2)]
    [InlineData("2026-03-02", 2)]
    [InlineData("2026-03-02 11:59", 1)]
    [InlineData("2026-03-02T12:00:00", 2)]
    [InlineData("2026-03-02T12:30+01:00", 1)]
    [InlineData("2030-01-01", 3)]
    [InlineData("2026-02-28", null)]
    [InlineData("4", null)]
    [InlineData("yesterday", null)]
    public void A_version_is_found_by_number_name_or_date(string text, int? number)
    {
        var clock = new ManualClock();
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { Clock = clock });
        for (int day = 0; day < 3; day++, clock.Now += TimeSpan.FromDays(1))
        {
            drive.Put("staging/f", $"{day}");
            drive.Commit();
        }
        if (number is not null)
        {
            Assert.Equal(number, VersionSelector.Find(drive.Store, text).Number);
            return;
        }
        StoreException refusal = Assert.Throws<StoreException>(() => VersionSelector.Find(drive.Store, text));
        Assert.Contains($"has no version '{text}'", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Any_bytes_pass_through_an_argument_and_print_without_control_characters() => Gen.Byte.Array[0, 20].Holds(2000, bytes =>
    {
        Assert.Equal(bytes, RawArguments.ToBytes(RawArguments.FromBytes(bytes)));
        Assert.DoesNotContain(Terminal.Name(bytes), char.IsControl);
    });

    [Fact]
    public void Printable_names_print_as_they_are() => Assert.Equal("報告 📄\\x1b[31m\\xff", Terminal.Name([.. "報告 📄\e[31m"u8, 0xff]));

    [Theory]
    [InlineData(999, "999 B")]
    [InlineData(1000, "1.0 kB")]
    [InlineData(999_999, "1.0 MB")]
    [InlineData(long.MaxValue, "9.2 EB")]
    public void Sizes_print_in_powers_of_a_thousand(long bytes, string text) => Assert.Equal(text, Terminal.Size(bytes));

    [Fact]
    public void The_mount_table_is_read_with_its_escapes() => Assert.Equal(
        new MountEntry("/my drive", "/a\\b", IsDrive: true, IsReadOnly: true, Owner: 1000, Device: 9),
        Assert.Single(MountTable.Parse(
            "36 35 0:9 / /my\\040drive ro,noatime shared:1 master:2 - fuse.mountdedup /a\\134b ro,user_id=1000,group_id=1\n")));
}
