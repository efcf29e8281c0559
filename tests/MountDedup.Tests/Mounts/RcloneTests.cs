using MountDedup.Storage;
using MountDedup.Storage.Rclone;
using MountDedup.Tests.Simulation;
using MountDedup.Tests.Storage;

namespace MountDedup.Tests.Mounts;

/// <summary>Through a real rclone to a real SFTP server.</summary>
public sealed class RcloneObjectStoreTests(SftpServer server) : ObjectStoreContract(server.Open()), IClassFixture<SftpServer>
{
    private RcloneObjectStore Place => (RcloneObjectStore)Objects;

    public override void Dispose()
    {
        base.Dispose();
        Place.Dispose();
    }

    [Fact]
    public void Two_writers_lose_nothing()
    {
        Unlock();
        using RcloneObjectStore other = server.Open(Objects.Location);
        int opened = 0;

        TwoWriterRace.RunOnce(Objects, () => ++opened % 2 == 0 ? Objects : other);
    }

    [Fact]
    public void What_a_dead_writer_was_uploading_is_swept_but_not_a_users_file()
    {
        Unlock();
        string scratch = Path.Join(SftpServer.FolderOf(Objects), "tmp");
        File.WriteAllText(Path.Join(scratch, $"{Guid.NewGuid():N}.upload"), "half");
        Assert.True(Place.IsVacant());
        File.WriteAllText(Path.Join(scratch, "thesis"), "all");

        Objects.LockForWriting("the next").Dispose();

        Assert.Equal(["tmp/thesis"], Objects.List("tmp"));
        Assert.False(Place.IsVacant());
    }

    [Fact]
    public void A_range_that_starts_past_the_end_is_short_too()
    {
        Objects.Create("maps/empty", []);

        Assert.Empty(Objects.ReadAll("maps/empty", 10));
        Assert.Equal(StorageFault.TooShort, FaultOf(() => Objects.Read("maps/empty", 20, new byte[2])));
    }
}

/// <summary>The program on a store of rclone's. <c>$FAR</c> is the folder <c>store</c>, by way of SFTP.</summary>
public sealed class RcloneStoreTests : ShellTest, IClassFixture<SftpServer>
{
    private const string Helpers = """
        helper_of() { pgrep -P "$1" -x rclone; }
        has_ended() { if ps -o stat= -p "$1" | grep -q '^[^Z]'; then return 1; fi; }

        """;

    public RcloneStoreTests(SftpServer server)
    {
        Shell.Variables = [$"RCLONE_CONFIG={server.Config}", $"FAR=rclone:box:{Shell["store"]}"];
        Shell.Run("mkdir -p src/a; noise 1 3000000 >src/large; echo one >src/a/small");
    }

    [Fact]
    public void A_backup_gets_parity_that_mends_it_whatever_settings_the_user_has_for_rclone() => Shell.Run("""
        export RCLONE_DRY_RUN=true RCLONE_EXCLUDE='packs/**' RCLONE_QUIET=true RCLONE_RC_ADDR=127.0.0.1:1
        mountdedup backup $FAR src; flip "$(largest_pack)"
        fails mountdedup verify $FAR; mountdedup verify store
        mountdedup restore $FAR 1 out; same src out/src
        """);

    [Fact]
    public void A_drive_outlives_its_rclone_which_asks_for_a_password_and_outlives_no_drive() => Shell.Run(Helpers + """
        pid=$(mountdedup mount $FAR drive --commit-after never --json 2>/dev/null | sed 's/.*"processId":\([0-9]*\).*/\1/')
        first=$(helper_of $pid); kill -KILL $first; await has_ended $first
        cp -a src drive/staging; commit
        second=$(helper_of $pid); address=$(ss -Hltnp | grep "pid=$second," | awk '{ print $4 }')
        test "$(curl -s --noproxy '*' -o /dev/null -w '%{http_code}' -X POST "http://$address/rc/noop")" = 401
        kill -KILL $pid; await has_ended $second
        mountdedup restore store 1 out; same src out/src
        """);

    [Theory]
    [InlineData("mountdedup init rclone:box", "Write it like rclone:remote:path")]
    [InlineData("mountdedup init rclone:absent:store", "didn't find section")]
    [InlineData("mountdedup init rclone:box:$PWD/src", "is not empty")]
    [InlineData("PATH=$(dirname $(command -v mountdedup)):$(dirname $(command -v dotnet)) mountdedup init $FAR", "Install it")]
    [InlineData("mountdedup init rclone::memory:store", "of the type 'memory'")]
    [InlineData("""
        printf '[top]\ntype = alias\nremote = both:\n[both]\ntype = union\nupstreams = a b\n' >own.conf
        RCLONE_CONFIG=own.conf mountdedup init rclone:top:store
        """, "the remote 'both' is of the type 'union'")]
    public void A_wrong_place_is_refused_plainly(string script, string words) => Shell.Refuses(script, words);
}
