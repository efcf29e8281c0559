using System.Reflection;
using System.Xml.Linq;

namespace MountDedup.Tests;

/// <summary>A project may use only those in earlier layers, so two in one layer do not know each other. So it is with rooms.</summary>
public sealed class LayerTests
{
    private static readonly string[][] Layers = [["Storage"], ["Engine"], ["Catalog"], ["FileSystem"], ["Fuse", "WinFsp"], ["Cli", "Lab"]];

    private static readonly Dictionary<string, string[]> Rooms = new()
    {
        ["Storage"] = ["Interop", "", "Folders", "Services", "S3", "Rclone", "Serving", "Ssh"],
        ["Engine"] =
        [
            "Basics.Interop", "Basics",
            "Format.Records", "Format.Trees", "Format.Heads",
            "Reading.Objects", "Reading.Packs", "Reading.Files", "Reading.Rollback",
            "Writing.Publishing", "Writing.Parity", "Writing.Lifetimes", "Writing.Index", "Writing.Ingest", "Writing.Staging",
            "Writing.Arranging", "Writing.Writer",
            "Operations.Host.Interop", "Operations.Host.Windows", "Operations.Host", "Operations.Host.Patterns",
            "Operations.Setup", "Operations.Verify", "Operations.Restore", "Operations.Usage", "Operations.Backup",
            "Operations.Import.Interop", "Operations.Import", "Operations.Forget", "Operations.Copy", "Operations.Repair",
        ],
        ["FileSystem"] = ["", "Windows"],
        ["Cli"] =
        [
            "Host.Interop", "Host", "Output", "Input", "Stores", "Control", "Operations", "Mounting", "Jobs",
            "Commands.Help", "Commands.Completion", "Commands", "",
        ],
    };

    private static readonly string Sources = Path.Join(Scratch.Repository, "src");

    public static TheoryData<string> Projects { get; } = new(Layers.SelectMany(layer => layer));

    public static TheoryData<string> ProjectsWithRooms { get; } = new(Rooms.Keys);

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

    [Theory]
    [MemberData(nameof(ProjectsWithRooms))]
    public void A_room_uses_only_earlier_rooms(string project)
    {
        string[] paths = Directory.GetFiles(FolderOf(project), "*.cs", SearchOption.AllDirectories);
        CodeFile[] files = [.. paths.Select(path => new CodeFile(path))];
        string[] order = [.. Rooms[project].Select(room => $"MountDedup.{project}.{room}".TrimEnd('.'))];
        Assert.All(files, file =>
            Assert.Equal(Path.GetRelativePath(Sources, file.Folder).Replace(Path.DirectorySeparatorChar, '.'), file.Room));
        Assert.Equal(order.Order(), files.Select(file => file.Room).Distinct().Order());

        IEnumerable<string> wrongWay =
            from user in files
            from used in files
            where Array.IndexOf(order, used.Room) > Array.IndexOf(order, user.Room) && user.Uses(used)
            select $"{user.Name} uses {used.Name}";

        Assert.Empty(wrongWay);
    }

    [Theory]
    [InlineData("Stores")]
    [InlineData("Control")]
    [InlineData("Operations")]
    public void Operations_need_no_terminal_and_no_command_line(string room) => Assert.All(
        Directory.GetFiles(Path.Join(FolderOf("Cli"), room)),
        file => Assert.DoesNotMatch(
            @"\bTerminal\.(?!Name|Size|Count)|TerminalFrontEnd|\bLongWork\.|\bPasswords\.|System\.CommandLine", File.ReadAllText(file)));

    private static string FolderOf(string project) => Path.Join(Sources, $"MountDedup.{project}");

    private static string FileOf(string project) => Path.Join(FolderOf(project), $"MountDedup.{project}.csproj");
}
