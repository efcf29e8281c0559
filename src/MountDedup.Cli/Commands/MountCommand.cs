using System.CommandLine;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;

namespace MountDedup.Cli.Commands;

internal sealed class MountCommand
{
    private static readonly TimeSpan DefaultCommitAfter = TimeSpan.FromSeconds(10);

    private readonly Argument<string> _store = Common.StoreToCreate();
    private readonly Argument<string> _point = Common.Operand("DIR", Driver.PlaceHelp);
    private readonly Option<bool> _foreground = Common.Flag("--foreground", "Stay in the terminal until the drive is unmounted.");
    private readonly Option<bool> _readOnly =
        Common.Flag("--read-only", "Change nothing. It works beside a writer, and on read-only media.");
    private readonly Option<bool> _allowOther = Common.Flag("--allow-other", "Let other users in, under the stored permissions.");
    private readonly Option<TimeSpan?> _wait = Common.Wait();

    private readonly Option<TimeSpan> _commitAfter = new("--commit-after")
    {
        Description = "Make a version when staging has been quiet this long; 0 at the last close; " +
            "never leaves it to commit and unmount. [default: 10s]",
        HelpName = "TIME|never",
        CustomParser = result => result.Tokens[0].Value == "never" ? Timeout.InfiniteTimeSpan : Common.Duration(result) ?? default,
    };

    private readonly Option<string> _arrange = new Option<string>("--arrange")
    {
        Description = "How exactly to lay data out after each version. [default: lazy]",
    }.AcceptOnlyFromAmong("lazy", "full");

    public static Command Create()
    {
        var mount = new MountCommand();
        var command = new Command("mount", "Mount a store as a drive, creating the store if need be.")
        {
            mount._store, mount._point, mount._foreground, mount._readOnly, mount._commitAfter, mount._arrange, mount._allowOther,
            mount._wait,
        };
        command.SetAction(mount.Run);
        return command;
    }

    private static void Announce(ParseResult parsed, string store, string point, bool readOnly) =>
        Results.Print(parsed, new MountReport(store, point, Environment.ProcessId, readOnly), () =>
        {
            string asOf = AsOfOption.CurrentText is { } moment ? $" as of {moment}" : "";
            Terminal.Line($"Mounted '{store}'{asOf} at '{point}'{(readOnly ? ", read-only" : "")}.");
            if (!readOnly) { Terminal.Line("Copy files into its staging/ folder, and find each version under versions/."); }
            if (Driver.Notice is { } notice) { Terminal.Line(notice); }
        });

    private static StoreWriter? OpenWriterIfWritable(StoreLocation location, Store store, string point, TimeSpan? wait)
    {
        try
        {
            return location.OpenWriter(store, $"the drive at '{point}'", wait);
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.ReadOnly)
        {
            Terminal.Notice($"{error.Message} Mounting it read-only.");
            return null;
        }
        catch (StoreException error) when (error.InnerException is ObjectStoreException { Fault: StorageFault.Locked })
        {
            throw new StoreException($"{error.Message} A mount with --read-only works meanwhile.", error);
        }
    }

    private int Run(ParseResult parsed)
    {
        StoreLocation location = Common.Locate(parsed.GetRequiredValue(_store));
        string point = LocalPaths.Resolve(parsed.GetRequiredValue(_point));
        if (!parsed.GetValue(_foreground) && !Background.IsThisProcess)
        {
            return Background.Start(parsed.Tokens.Select(token => token.Value));
        }

        bool readOnly = parsed.GetValue(_readOnly);
        TimeSpan commitAfter = parsed.GetResult(_commitAfter) is null ? DefaultCommitAfter : parsed.GetValue(_commitAfter);
        var settings = new MountSettings(
            point,
            parsed.GetValue(_allowOther),
            commitAfter == Timeout.InfiniteTimeSpan ? null : commitAfter,
            parsed.GetValue(_arrange) == "full" ? ArrangeMode.Full : ArrangeMode.Lazy,
            AsOfOption.CurrentText);
        Logs.UseFilesOf(point);
        MountPoint.Check(point, location.Path);
        Driver.CheckAvailable(settings);
        if (!readOnly) { location.CreateIfNew(); }
        Store store = location.Open();
        bool mayWrite = !readOnly && store.Log.Gap is null;
        StoreWriter? writer = mayWrite ? OpenWriterIfWritable(location, store, point, parsed.GetValue(_wait)) : null;
        using var drive = new MountedDrive(store, writer, settings);
        if (writer is not null) { location.Upgrade(writer); }

        drive.Run(ready: () =>
        {
            Announce(parsed, location.Path, point, readOnly: writer is null);
            if (Background.IsThisProcess) { Background.Leave(); }
        });
        return ExitCode.Done;
    }
}
