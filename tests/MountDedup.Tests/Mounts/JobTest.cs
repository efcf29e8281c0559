namespace MountDedup.Tests.Mounts;

/// <summary>A test of the job <c>home</c>, with the scratch folder as its home. Reports gather in the file <c>told</c>.</summary>
public abstract class JobTest : IDisposable
{
    private protected JobTest(bool asRoot = false)
    {
        Shell = new() { AsRoot = asRoot };
        Shell.Variables = [$"HOME={Shell.Folder}", $"XDG_CONFIG_HOME={Shell[".config"]}", "no_proxy=127.0.0.1"];
        Directory.CreateDirectory(Shell[".config/mountdedup"]);
        Directory.CreateDirectory(Shell["docs"]);
        File.WriteAllText(Shell["docs/a"], "a");
    }

    private protected Scratch Shell { get; }

    private protected string JobFile => Shell[".config/mountdedup/home.conf"];

    private protected string Told => File.Exists(Shell["told"]) ? File.ReadAllText(Shell["told"]) : "";

    private protected int TimesTold => Told.Split("needs attention").Length - 1;

    public void Dispose()
    {
        Shell.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected void Describe(params string[] lines)
    {
        string[] usual = ["STORE=store", "PATHS=docs", "UPKEEP=0", "ON_FAILURE=cat >>told"];
        File.WriteAllLines(JobFile, lines.Concat(usual).DistinctBy(line => line.Split('=')[0]));
    }

    /// <summary>Changes a source first.</summary>
    private protected ShellResult Run(string options = "") => Shell.Try($"echo more >>docs/a; mountdedup run home {options}");

    private protected string Versions(string store = "store") => string.Join(' ',
        Shell.Json($"mountdedup versions {store}").EnumerateArray().Select(version => version.GetProperty("number")));
}
