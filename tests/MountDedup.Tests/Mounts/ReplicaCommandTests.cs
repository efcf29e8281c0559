using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class ReplicaCommandTests : ShellTest
{
    private const string Days = "day() { echo $1 >src/f; mountdedup backup store src >/dev/null; }; mkdir -p src; ";

    [Fact]
    public void A_plain_store_has_an_encrypted_replica_and_is_mended_from_it()
    {
        Shell.Run(Days + "day top-secret; echo offsite >own; mountdedup copy store replica --other-password-file own");
        Shell.Run("fails grep -rl top-secret replica; rm -r store/packs store/parity");

        Shell.Refuses("mountdedup repair store --from replica", "has a password of its own");
        Shell.Run("mountdedup repair store --from replica --other-password-file own");

        Assert.Equal("top-secret", Shell.Run("mountdedup cat store 1 src/f"));
    }

    [Fact]
    public void The_origins_keys_do_not_open_a_replica_with_a_password_of_its_own()
    {
        Shell.Variables = ["MOUNTDEDUP_PASSWORD=home"];
        Shell.Run(Days + "day one; echo offsite >own; mountdedup copy store replica --other-password-file own");
        Assert.Equal("one", Shell.Run("mountdedup cat replica 1 src/f --password-file own"));

        Shell.Run("cp store/keys/* replica/keys/");

        Shell.Refuses("mountdedup versions replica", "does not belong to its config");
    }

    [Fact]
    public void A_dry_run_creates_nothing()
    {
        Shell.Run(Days + "day one");

        JsonElement report = Shell.Json("mountdedup copy store replica --dry-run");

        Assert.Equal("[1]", report.GetProperty("versions").GetRawText());
        Assert.False(Directory.Exists(Shell["replica"]));
    }

    [Fact]
    public void A_copy_of_an_earlier_moment_is_a_store_that_goes_on_from_there()
    {
        Shell.Run(Days + "day one; mountdedup settings store keep-deleted=7d; date +%FT%T >moment; sleep 1");
        Shell.Run(Days + "day two; mountdedup forget store 1; mountdedup copy store saved --as-of $(cat moment)");

        Shell.Run("echo three >src/f; mountdedup backup saved src");

        Assert.Equal("one\nthree", Shell.Run("mountdedup cat saved 1 src/f; mountdedup cat saved 2 src/f"));
        Shell.Refuses("mountdedup copy store saved --as-of $(cat moment)", "has versions from after that moment");
    }

    [Fact]
    public void Versions_come_back_on_a_mounted_drive_under_a_new_password_and_those_that_cannot_are_named()
    {
        Shell.Variables = ["MOUNTDEDUP_PASSWORD=old"];
        Shell.Run(Days + "day one; day two; day three; mountdedup forget store 1; mountdedup settings store keep-deleted=7d");
        Shell.Run("mountdedup forget store 2; mountdedup password store --new-password-file <(echo new)");
        Shell.Variables = ["MOUNTDEDUP_PASSWORD=new"];
        JsonElement listed = Assert.Single(Shell.Json("mountdedup versions store --forgotten").EnumerateArray());

        Shell.Refuses("up; fails test -e drive/versions/2; mountdedup unforget drive 1..3", "Cannot bring back 1 version (1)", exitCode: 3);

        Assert.Equal(2, listed.GetProperty("number").GetInt32());
        Assert.InRange((listed.GetProperty("until").GetDateTimeOffset() - DateTimeOffset.Now).TotalDays, 6.9, 7);
        Assert.Equal("two", Shell.Run("cat drive/versions/2/src/f"));
    }
}
