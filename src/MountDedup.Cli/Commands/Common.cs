using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Cli.Input;
using MountDedup.Cli.Stores;

namespace MountDedup.Cli.Commands;

/// <summary>The arguments and options that several commands take.</summary>
internal static class Common
{
    public static Argument<string> Operand(string name, string description) => new(name) { Description = description };

    public const string RemotePlaces = "ssh://host/path, s3://bucket/prefix or rclone:remote:path";

    public static Argument<string> StoreToCreate() => Operand("STORE", $"A folder, {RemotePlaces}. A new or empty one becomes a store.");

    public static Argument<string> Store() =>
        Operand("STORE", "A folder, ssh://host/path, s3://bucket/prefix, rclone:remote:path, or where the store is mounted.");

    public static StoreLocation Locate(string store) => new(store, TerminalFrontEnd.Instance);

    public static Argument<string> Drive() => Operand("DIR", "The folder where the drive is mounted.");

    public static Argument<string> Version() =>
        Operand("VERSION", "A number, a folder name, 'latest', or a date (the last version on or before it).");

    public static Option<bool> Flag(string name, string description) => new(name) { Description = description, Arity = ArgumentArity.Zero };

    /// <summary>An empty one would mean everything, and is most likely an unset variable.</summary>
    public static Option<string> Path(string description)
    {
        var path = new Option<string>("--path") { Description = description, HelpName = "P" };
        path.Validators.Add(result =>
        {
            if (result.Tokens is [{ Value: "" }]) { result.AddError("--path is empty. Check that the variable that holds it is set."); }
        });
        return path;
    }

    public static Option<string> Message() =>
        new("--message", "-m") { Description = "A note to keep with the version.", HelpName = "TEXT" };

    public static Option<TimeSpan?> Wait() => new("--wait")
    {
        Description = "How long to wait for another writer of the store. [default: 10m]",
        HelpName = "TIME",
        CustomParser = result => Duration(result),
    };

    public static TimeSpan? Duration(ArgumentResult result)
    {
        TimeSpan? duration = Quantities.ParseDuration(result.Tokens[0].Value);
        if (duration is null) { result.AddError($"'{result.Tokens[0].Value}' is not a duration. Write it like 10s, 5m or 1h30m."); }
        return duration;
    }
}
