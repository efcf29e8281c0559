using System.Xml.Linq;

namespace MountDedup.Tests.Mounts;

/// <summary>The installer and the helper of mount(8), which runs in a mount namespace, so that the machine stays as it is.</summary>
public sealed class InstallTests : IDisposable
{
    private static readonly string Install = $"'{Scratch.Repository}/scripts/install'";

    private readonly Scratch _shell = new() { AsRoot = true };

    public void Dispose() => _shell.Dispose();

    [Fact]
    public void Installing_again_replaces_a_program_that_is_serving_a_drive() => Assert.Equal("kept", _shell.Run($"""
        {Install} prefix >/dev/null; prefix/bin/mountdedup mount store drive >/dev/null; echo kept >drive/staging/f
        {Install} prefix >/dev/null; prefix/bin/mountdedup unmount drive >/dev/null; prefix/bin/mountdedup cat store 1 f
        """));

    [Fact]
    public void The_units_name_the_installed_program() => _shell.Run($"""
        {Install} 'a & 100%'; cd 'a & 100%/share/systemd/user'; test -f mountdedup-backup@.timer
        grep -F '"{_shell.Folder}/a & 100%%/bin/mountdedup" mount ' mountdedup-mount@.service
        grep -F '"{_shell.Folder}/a & 100%%/bin/mountdedup" run ' mountdedup-backup@.service
        """);

    [Fact]
    public void Completion_goes_where_each_shell_looks_and_the_licences_come_along() => _shell.Run($"""
        {Install} prefix; cd prefix/share
        mountdedup completion bash | cmp - bash-completion/completions/mountdedup
        mountdedup completion zsh | cmp - zsh/site-functions/_mountdedup
        mountdedup completion fish | cmp - fish/vendor_completions.d/mountdedup.fish
        cd doc/mountdedup; grep -q MIT LICENSE; grep -q 'Apache License' licenses/Apache-2.0; grep -q Serilog licenses/NOTICE
        """);

    [Fact]
    public void The_notice_names_every_library_in_the_program()
    {
        string notice = File.ReadAllText(Path.Join(Scratch.Repository, "packaging/licenses/NOTICE"));
        IEnumerable<XElement> libraries = XElement.Load(Path.Join(Scratch.Repository, "Directory.Packages.props")).Elements("ItemGroup")
            .Where(group => group.Attribute("Label")?.Value != "Tests").Elements();
        Assert.NotEmpty(libraries);
        Assert.All(libraries, library =>
            Assert.Contains(library.Attribute("Include")!.Value.Replace(".Port", ""), notice, StringComparison.Ordinal));
    }

    [Fact]
    public void A_prefix_that_cannot_take_every_part_gets_no_program()
    {
        _shell.Refuses($"mkdir prefix; touch prefix/share; {Install} prefix", "Cannot write to");
        Assert.False(File.Exists(_shell["prefix/bin/mountdedup"]));
    }

    [Fact]
    public void A_prefix_that_systemd_cannot_use_is_refused() => _shell.Refuses($"{Install} \"it's\"", "Choose a PREFIX");

    [Fact]
    public void A_line_in_fstab_mounts_a_drive() => Assert.Equal("ro\nallow_other\nkept", _shell.Run(WithHelper("""
        up; echo kept >drive/staging/f; down
        echo "$PWD/store $PWD/drive mountdedup ro,allow_other,commit-after=1m,memory=512M,nofail,noauto 0 0" >fstab
        mount --fstab fstab "$PWD/drive"; findmnt -no VFS-OPTIONS,FS-OPTIONS drive | grep -owE 'ro|allow_other' | uniq
        cat drive/latest/f; umount drive
        """)));

    [Fact]
    public void Umount_leads_to_a_last_version() => _shell.Run(WithHelper("""
        mkdir drive; noise 1 300000 >f; mount -t mountdedup -o commit-after=never "$PWD/store" drive; cp f drive/staging
        umount drive; await is_released; mountdedup cat store 1 f | cmp - f
        """));

    [Theory]
    [InlineData("-o ro,colour=red store drive", "Unknown option 'colour=red'", 1)]
    [InlineData("-o memory store drive", "'memory' needs a value", 1)]
    [InlineData("-o memory=1K store drive", "at least 128M", 1)]
    [InlineData("store prefix", "is not empty", 32)]
    public void Mount_says_what_is_wrong(string arguments, string words, int exitCode) =>
        _shell.Refuses(WithHelper($"mkdir drive; mount -t mountdedup {arguments}"), words, exitCode);

    // mount(8) looks for helpers only in /sbin, so a folder with a link to ours is laid over it.
    private static string WithHelper(string script) => $$"""
        {{Install}} prefix >/dev/null; mkdir links; ln -s "$PWD"/prefix/sbin/* links
        scenario() {
        {{script}}
        }
        unshare --mount bash -euo pipefail -c "$(declare -f)"'
            mount -t overlay -o "lowerdir=links:$(realpath /sbin)" none /sbin
            trap "mountdedup unmount drive >/dev/null 2>&1 || true" EXIT; scenario'
        """;
}
