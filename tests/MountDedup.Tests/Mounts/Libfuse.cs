namespace MountDedup.Tests.Mounts;

/// <summary>The releases of libfuse that are tested: the system's own, and those that <c>scripts/test</c> fetches.</summary>
internal static class Libfuse
{
    public const string OfSystem = "system";

    public static TheoryData<string> Releases => [OfSystem, "3.17", "3.18"];

    /// <summary>Settings, as NAME=value, under which the program loads a release and pkg-config finds it.</summary>
    public static string[] Variables(string release)
    {
        if (release == OfSystem) { return []; }
        string cache = Environment.GetEnvironmentVariable("XDG_CACHE_HOME") is { Length: > 0 } chosen
            ? chosen
            : Path.Join(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".cache");
        string libraries = Path.Join(cache, "mountdedup-tests", $"libfuse-{release}", "lib");
        Assert.True(Directory.Exists(libraries), $"Use scripts/test, which fetches libfuse {release}.");
        return [$"LD_LIBRARY_PATH={libraries}", $"PKG_CONFIG_PATH={libraries}/pkgconfig"];
    }
}
