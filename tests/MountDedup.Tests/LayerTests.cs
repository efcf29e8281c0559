using System.Reflection;
using System.Xml.Linq;

namespace MountDedup.Tests;

/// <summary>A project may use only those in earlier layers, so two in one layer do not know each other.</summary>
public sealed class LayerTests
{
    private static readonly string[][] Layers = [["Storage"], ["Engine"], ["Catalog"], ["FileSystem"], ["Fuse", "WinFsp"], ["Cli", "Lab"]];
    private static readonly string Sources = Path.Join(Scratch.Repository, "src");

    public static TheoryData<string> Projects { get; } = new(Layers.SelectMany(layer => layer));

    [Fact]
    public void Every_project_has_a_layer() => Assert.Equal(
        Layers.SelectMany(layer => layer).Select(FileOf).Order(),
        Directory.GetFiles(Sources, "*.csproj", SearchOption.AllDirectories).Order());

    [Theory]
    [MemberData(nameof(Projects))]
    public void A_project_references_only_earlier_layers(string project)
    {
        string[] allowed = [.. Layers.TakeWhile(layer => !layer.Contains(project)).SelectMany(layer => layer).Select(FileOf)];
        Assert.All(XDocument.Load(FileOf(project)).Descendants("ProjectReference"), reference =>
            Assert.Contains(Path.GetFullPath(reference.Attribute("Include")!.Value, FolderOf(project)), allowed));
    }

    [Theory]
    [MemberData(nameof(Projects))]
    public void A_project_exports_no_type(string project)
    {
        // The sources too, since this build leaves out the other system's.
        Assert.DoesNotContain(Directory.GetFiles(FolderOf(project), "*.cs", SearchOption.AllDirectories), file =>
            File.ReadLines(file).Any(line => line.StartsWith("public ", StringComparison.Ordinal)));
        if (project == (OperatingSystem.IsWindows() ? "Fuse" : "WinFsp")) { return; }
        string? name = XDocument.Load(FileOf(project)).Descendants("AssemblyName").SingleOrDefault()?.Value;
        Assert.Empty(Assembly.Load(name ?? $"MountDedup.{project}").GetExportedTypes());
    }

    private static string FolderOf(string project) => Path.Join(Sources, $"MountDedup.{project}");

    private static string FileOf(string project) => Path.Join(FolderOf(project), $"MountDedup.{project}.csproj");
}
