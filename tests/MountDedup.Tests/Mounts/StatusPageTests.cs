using System.Text;
using MountDedup.Cli.Output;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Mounts;

public sealed class StatusPageTests : ShellTest
{
    [Fact]
    public void The_page_is_its_owners_and_changes_only_with_the_store_or_its_checks()
    {
        Shell.Run("mkdir '<img src=x>'; echo a >'<img src=x>/f'; mountdedup backup store '<img src=x>' -m '<script>'; up --read-only");

        string page = Shell.Run("cp drive/status.html first; noise 1 3000000 >elsewhere; cmp first drive/status.html; cat first");
        string later = Shell.Run("mountdedup verify store >/dev/null; cat drive/status.html");

        Assert.Equal("600", Shell.Run("stat -c %a drive/status.html"));
        Assert.Contains("&lt;img src=x&gt;", page, StringComparison.Ordinal);
        Assert.DoesNotMatch("<img|<script|http", page);
        Assert.Contains("Not all of it yet", page, StringComparison.Ordinal);
        Assert.Contains("All of it; the oldest", later, StringComparison.Ordinal);
    }

    [Fact]
    public void The_page_names_a_damaged_file_and_can_be_copied_but_not_changed()
    {
        Shell.Run("""
            no_parity; mkdir docs; noise 1 300000 >docs/thesis; mountdedup backup store docs; flip "$(largest_pack)"
            fails mountdedup verify store; up
            """);

        string page = Shell.Run("cd drive; cp status.html staging; fails tee status.html </dev/null; cat staging/status.html");

        Assert.Contains("docs/thesis&#39; is damaged in 1 version (1)", page, StringComparison.Ordinal);
    }

    [Fact]
    public void The_page_fits_its_size_whatever_the_names()
    {
        string name = new('"', 4000);
        OmissionReport[] omitted = [.. Enumerable.Repeat(new OmissionReport(name, null, "away", name, null, Stale: true), 100)];
        SourceReport[] sources = [.. Enumerable.Repeat(new SourceReport(name, null, name, default, InStaging: true, omitted), 500)];
        var status = new StatusReport(name, null, null, 0, null, 0, true, "nothing", 0, false, true, [name], [], sources)
        {
            Incomplete = [],
            Alarms = [],
            Parity = new(true, 0, 0),
        };

        byte[] page = new StatusPage(status, [], 0, default).Render(OpenStatusPage.SizeBytes);

        Assert.InRange(page.Length, 1, OpenStatusPage.SizeBytes);
        Assert.Matches(@"And 49\d more", Encoding.UTF8.GetString(page));
    }
}
