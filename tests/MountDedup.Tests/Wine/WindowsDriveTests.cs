using System.Text;

namespace MountDedup.Tests.Wine;

/// <summary>What only Windows asks of the drive.</summary>
public sealed class WindowsDriveTests(WinePrefix wine) : WineTest(wine)
{
    private const uint NameNotFound = 0xC0000034, NameCollision = 0xC0000035, PathNotFound = 0xC000003A, WriteProtected = 0xC00000A2;
    private const uint AccessDenied = 0xC0000022, CannotDelete = 0xC0000121, NameTooLong = 0xC0000106, CrcError = 0xC000003F;

    [Fact]
    public void What_each_program_copies_in_is_whole_keeps_its_time_and_is_stored_once()
    {
        Shell.Run("noise 1 9500001 >source; touch -d @1600000000.1234567 source");
        User.Mount("--commit-after", "never");
        Driver.Order("explorer", OnWindows("source"), "/staging/explorer");
        User.Commit();
        Driver.Order("robocopy", OnWindows("source"), "/staging/robocopy");
        Driver.Order("explorer", OnWindows("source"), "/staging/explorer");
        Driver.Order("mapping", OnWindows("source"), "/staging/mapping");
        User.Unmount();
        Assert.Equal("644 1600000000.123456700", Shell.Run("""
            mountdedup restore store 2 out >/dev/null
            for name in explorer robocopy mapping; do cmp source out/$name; stat -c '%a %.9Y' out/$name; done | uniq
            """));
        Assert.InRange(int.Parse(Shell.Run("store_bytes"), null), 11_500_000, 12_500_000);
    }

    [Fact]
    public void An_editors_save_leaves_only_the_new_document()
    {
        Shell.Run("noise 1 50000 >old; noise 2 60001 >new");
        User.Mount();
        Driver.Order("explorer", OnWindows("old"), "/staging/Report.odt");
        Driver.Order("editor", OnWindows("new"), "/staging/Report.odt");
        User.Unmount();
        Assert.Equal("Report.odt", Shell.Run("mountdedup restore store latest out >/dev/null; cmp new out/Report.odt; ls -A out"));
    }

    [Fact]
    public void Lookups_ignore_case_and_keep_it()
    {
        User.Mount();
        User.MakeFolder("staging/Ünï");
        Driver.Close(Driver.Open("STAGING/üNÏ/ReadMe.txt", Disposition.Create).Handle);
        Assert.Equal(@"\staging\Ünï\ReadMe.txt", Driver.Open("Staging/ÜNÏ/README.TXT").Path);
        Assert.Equal("ReadMe.txt", Driver.On("staging/ünï", "find", "readme.TXT")[0]);
        Fails(NameCollision, () => Driver.Open("staging/ünï/README.txt", Disposition.Create));
        Fails(NameNotFound, () => Driver.Open("staging/ünï/other"));
        Fails(PathNotFound, () => Driver.Open("staging/other/ReadMe.txt"));
        Fails(NameTooLong, () => Driver.Open($"staging/{new string('報', 86)}", Disposition.Create));
        Driver.On("staging/ünï/readme.txt", "rename", "/staging/ünï/README.txt", 0);
        Assert.Equal([".", "..", "README.txt"], Driver.List("staging/ünï").Select(entry => entry.Name));
        User.Commit();
        Assert.Equal(FileAttributes.Directory, Driver.List("").Single(entry => entry.Name == "latest").Attributes);
        Assert.Equal(@"\latest\Ünï\README.txt", Driver.Open("LATEST/ünï/readme.txt").Path);
    }

    [Fact]
    public void Names_from_Linux_all_open_and_come_back_as_they_were()
    {
        Shell.Run("""
            mkdir s; cd s; mkdir 12:13:14 'notes ' CON; for folder in *; do echo "in $folder" >"$folder/f"; done
            noise 1 200 >xt_DSCP.h; noise 2 600 >xt_dscp.h; echo raw >$'\xff'; ln -s xt_dscp.h link; mkfifo pipe
            cd ..; mountdedup backup store s 2>&1
            """);
        User.Mount();
        Seen[] twins = [.. Driver.List("latest/s").Where(entry => entry.Name.StartsWith("xt_", StringComparison.Ordinal))];
        Assert.Equal(["xt_DSCP~cfe57d55.h", "xt_dscp~c0af31a3.h"], twins.Select(twin => twin.Name));
        Assert.Equal([File.ReadAllBytes(Shell["s/xt_DSCP.h"]), File.ReadAllBytes(Shell["s/xt_dscp.h"])],
            twins.Select(twin => User.Get($"latest/s/{twin.Name}")));
        Fails(NameNotFound, () => Driver.Open("staging/s/xt_dscp.h"));
        Fails(NameCollision, () => Driver.Open("staging/s/XT_dscp.h", Disposition.OverwriteOrCreate));
        Assert.Equal(
            ["in 12:13:14\n", "in notes \n", "in CON\n", "raw\n", "xt_dscp.h", ""],
            new[] { "12\uf03a13\uf03a14/f", "notes\uf020/f", "CO\uf04e/f", "\uefff", "link", "pipe" }
                .Select(path => Encoding.UTF8.GetString(User.Get($"versions/1/s/{path}"))));

        User.MakeFolder("staging/copy");
        foreach (Seen entry in Driver.List("latest/s")[2..]) { User.MakeFolder($"staging/copy/{entry.Name}"); }
        User.Unmount();
        Assert.Equal("", Shell.Run("mountdedup restore store 2 out >/dev/null; diff <(ls -b s) <(ls -b out/copy)"));
    }

    [Fact]
    public void Attributes_and_creation_times_are_kept_and_Linux_sees_modes_and_its_own_user()
    {
        const FileAttributes Odd = FileAttributes.Hidden | FileAttributes.System | FileAttributes.ReadOnly;
        const long Created = 130_000_000_001_234_567;
        User.Mount();
        User.MakeFolder("staging/folder");
        Driver.On("staging/folder", "basic", FileAttributes.ReadOnly, 0, 0);
        Driver.Close(Driver.Open("staging/plain", Disposition.Create).Handle);
        Driver.Close(Driver.Open("staging/odd", Disposition.Create).Handle);
        Driver.On("staging/odd", "basic", Odd, Created, 0);
        Fails(CannotDelete, () => User.Delete("staging/odd"));
        Fails(AccessDenied, () => User.Rename("staging/plain", "staging/odd"));
        User.Unmount();
        User.Mount();
        Assert.Equal(
            [FileAttributes.Directory | FileAttributes.ReadOnly, Odd, FileAttributes.Archive],
            Driver.List("versions/1")[2..].Select(entry => entry.Attributes));
        Assert.Equal(Created, Driver.Stat("versions/1/odd").Created);
        User.Unmount();
        string user = Shell.Run("echo $(id -u):$(id -g)");
        Assert.Equal($"755 {user}\n444 {user}\n644 {user}", Shell.Run("up; stat -c '%a %u:%g' drive/latest/*"));
        Assert.Equal(System.Text.Json.JsonValueKind.Null, Shell.Json("mountdedup ls store 1")[0].GetProperty("owner").ValueKind);
    }

    [Fact]
    public void The_ways_round_the_usual_checks_are_refused_too()
    {
        Shell.Run("mkdir s; echo kept >s/f; mountdedup backup store s 2>&1");
        User.Mount();
        Fails(WriteProtected, () => Driver.Open("latest/s/f", options: StandIn.DeleteAtClose));
        Fails(WriteProtected, () => Driver.On("latest/s/f", "security"));
        Fails(WriteProtected, () => Driver.On("latest/s/f", "size", 1 << 20, 1));
        Fails(WriteProtected, () => Driver.On("latest/s/f", "write", 0, 2, new byte[4096]));
        Assert.Equal(("1f01f9", "1f01ff"), (Driver.On("latest/s/f", "rights")[0], Driver.On("staging/s/f", "rights")[0]));
        // The folder is empty when it is opened to be deleted, and no longer when it is closed.
        User.MakeFolder("staging/doomed");
        string doomed = Driver.Open("staging/doomed", options: StandIn.DeleteAtClose).Handle;
        User.MakeFolder("staging/doomed/late");
        Driver.Close(doomed);
        Assert.Equal(["late"], User.List("staging/doomed"));
    }

    [Fact]
    public void Pages_of_a_deleted_file_can_still_be_written_and_read()
    {
        User.Mount();
        string file = Driver.Open("staging/f", Disposition.Create, StandIn.DeleteAtClose).Handle;
        Driver.Order("size", file, 3, 0);
        Driver.Order("cleanup", file);
        Driver.Order("write", file, 0, 2, "abcdef"u8.ToArray());
        Assert.Equal("616263", Driver.Order("read", file, 0, 4096)[0]);
        Assert.Empty(User.List("staging"));
    }

    [Fact]
    public void Damage_is_an_error_and_never_wrong_bytes()
    {
        Shell.Run("no_parity; mkdir s; noise 1 300000 >s/f; mountdedup backup store s 2>&1; flip $(largest_pack)");
        User.Mount();
        Fails(CrcError, () => User.Get("latest/s/f"));
    }

    [Fact]
    public async Task Programs_that_open_or_create_the_same_names_at_once_all_get_the_same_files()
    {
        const int Names = 100;
        User.Mount();
        int port = int.Parse(File.ReadAllText(Shell["port"]), System.Globalization.CultureInfo.InvariantCulture);
        using var together = new Barrier(2);

        await Task.WhenAll(new[] { "name", "NAME" }.Select(spelling => Task.Factory.StartNew(() =>
        {
            using var program = new StandIn(port);
            try
            {
                for (int number = 0; number < Names; number++)
                {
                    together.SignalAndWait();
                    program.Close(program.Open($"staging/{spelling}{number}", Disposition.OpenOrCreate).Handle);
                }
            }
            finally
            {
                together.RemoveParticipant();
            }
        }, TaskCreationOptions.LongRunning)));

        Assert.Equal(Names, User.List("staging").Length);
    }
}
