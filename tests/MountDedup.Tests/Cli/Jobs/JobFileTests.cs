using System.Text;
using MountDedup.Cli.Jobs;

namespace MountDedup.Tests.Cli.Jobs;

public sealed class JobFileTests
{
    private const string Released = """
        # It is not a shell script: ~, $HOME and * are not expanded.
        STORE=/media/disk/store
        ; it's another comment
        DRIVE=Backup
        MOUNT_OPTIONS=--commit-after 1m
        PATHS='Documents "My Pictures"'
        BACKUP_OPTIONS=
        KEEP=--keep-within 2d \
          --keep-daily 14
        MOUNTDEDUP_PASSWORD = "p\"a\ss$ "
        https_proxy=http://proxy:3128
        """;

    [Theory]
    [InlineData("utf-8", "\n")]
    [InlineData("utf-8", "\r\n")]
    [InlineData("utf-16", "\r\n")]
    public void A_released_file_reads_as_systemd_read_it_however_it_was_saved(string encodingName, string lineEnd)
    {
        var encoding = Encoding.GetEncoding(encodingName);

        Job job = Read([.. encoding.Preamble, .. encoding.GetBytes(Released.ReplaceLineEndings(lineEnd))]);

        Assert.Empty(job.Mistakes);
        Assert.Equal("/media/disk/store", job.Store);
        Assert.Equal(["Documents", "My Pictures"], job.Paths);
        Assert.Equal(["--keep-within", "2d", "--keep-daily", "14"], job.Keep);
        Assert.Equal("p\"a\\ss$ ", job.Variables["MOUNTDEDUP_PASSWORD"]);
        Assert.Equal(new(TimeSpan.FromDays(1), new(2, 0), TimeSpan.FromDays(3)), job.Timetable);
    }

    [Theory]
    [InlineData("""a "b c" 'd e'""", "a|b c|d e")]
    [InlineData("""'a "b c"'""", "a|b c")]
    [InlineData("\"b c\" a", "b c|a")]
    [InlineData(@"a\\ b ""Bob's"" Disk#2", "a b|Bob's|Disk#2")]
    public void Paths_are_split_at_spaces_outside_quotes(string written, string paths) =>
        Assert.Equal(paths.Split('|'), Read($"STORE=s\nPATHS={written}").Paths);

    [Theory]
    [InlineData(@"find . -exec rm {} \;", @"find . -exec rm {} \;")]
    [InlineData("\"$HOME/my script\" now", "\"$HOME/my script\" now")]
    [InlineData("'echo \"a\" >b'", "echo \"a\" >b")]
    [InlineData("'echo '\"'\"'a'\"'\"''", "echo 'a'")]
    public void A_command_reaches_the_shell_as_it_is_meant(string written, string command) =>
        Assert.Equal(command, Read($"STORE=s\nPATHS=p\nBEFORE={written}").Before);

    [Fact]
    public void On_Windows_a_backslash_is_itself()
    {
        byte[] content = Encoding.UTF8.GetBytes("STORE=\\\\nas\\store\\\r\nPATHS=\"C:\\My Pictures\"\r\nAFTER=\"C:\\a b\\c.cmd\"\r\n");

        var job = new Job("home", "home.conf", new JobFile("home.conf", content, hasEscapes: false));

        Assert.Equal(@"\\nas\store\", job.Store);
        Assert.Equal([@"C:\My Pictures"], job.Paths);
        Assert.Equal("\"C:\\a b\\c.cmd\"", job.After);
    }

    [Theory]
    [InlineData("KEPE=hunter2", "home.conf:3: Unknown key 'KEPE'")]
    [InlineData("hunter2", "home.conf:3: It is not KEY=VALUE")]
    [InlineData("export AWS_KEY=hunter2", "with no 'export'")]
    [InlineData("MOUNTDEDUP_PASSWORD='hunter2", "A quote is not closed")]
    [InlineData("PING=hunter2", "PING needs a URL")]
    [InlineData("EVERY=0", "EVERY needs a duration")]
    [InlineData("AT=25:00", "AT needs a time")]
    [InlineData("COPY_TO=/media/other # the red disk", "A comment needs a line of its own")]
    [InlineData("COPY_TO=~/other", "are not expanded")]
    [InlineData("DUMP_NAME=shop.sql", "go together")]
    [InlineData("PATHS=", "nothing to back up")]
    public void A_mistake_is_named_and_no_value_is(string line, string words)
    {
        Job job = Read($"STORE=s\nPATHS=p\n{line}\n");

        string mistake = Assert.Single(job.Mistakes);
        Assert.Contains(words, mistake, StringComparison.Ordinal);
        Assert.DoesNotContain("hunter2", mistake, StringComparison.Ordinal);
    }

    private static Job Read(string text) => Read(Encoding.UTF8.GetBytes(text));

    private static Job Read(byte[] content) => new("home", "home.conf", new JobFile("home.conf", content, hasEscapes: true));
}
