using System.CommandLine;

namespace MountDedup.Cli.Commands;

/// <summary><c>--path</c>, where it may repeat or be a pattern.</summary>
internal static class PathsOption
{
    /// <summary>An empty one would mean everything, and is most likely an unset variable.</summary>
    public static Option<string[]> Create(string description)
    {
        var paths = new Option<string[]>("--path")
        {
            Description = $"{description} It may repeat, or be a pattern as for find.",
            HelpName = "P",
        };
        paths.Validators.Add(result =>
        {
            if (result.Tokens.Any(token => token.Value == ""))
            {
                result.AddError("--path is empty. Check that the variable that holds it is set.");
            }
        });
        return paths;
    }
}
