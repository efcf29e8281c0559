using System.CommandLine;
using MountDedup.Cli.Input;

namespace MountDedup.Cli.Commands;

internal static class AllCommands
{
    public static RootCommand Create() =>
        new("A backup store that mounts as a drive: copy into staging/, and browse every version under versions/.")
    {
        MountCommand.Create(),
        UnmountCommand.Create(),
        CommitCommand.Create(),
        BackupCommand.Create(),
        RunCommand.Create(),
        ScheduleCommand.Create(),
        StatusCommand.Create(),
        InitCommand.Create(),
        VersionsCommand.Create(),
        ListCommand.Create(),
        CatCommand.Create(),
        DiffCommand.Create(),
        HistoryCommands.CreateHistory(),
        HistoryCommands.CreateFind(),
        RestoreCommand.Create(),
        RevertCommand.Create(),
        RetireCommand.Create(),
        ImportCommand.Create(),
        ForgetCommand.Create(),
        UnforgetCommand.Create(),
        PinCommand.Create(pinned: true),
        PinCommand.Create(pinned: false),
        EraseCommand.Create(),
        UsageCommand.Create(),
        ArrangeCommand.Create(),
        OptimizeCommand.Create(),
        VerifyCommand.Create(),
        RepairCommand.Create(),
        CopyCommand.Create(),
        PasswordCommand.Create(),
        SettingsCommand.Create(),
        ServeCommand.Create(),
        Results.Json,
        Results.Quiet,
        Passwords.FileOption,
        Passwords.CommandOption,
        MemoryOption.Option,
        BandwidthOptions.Upload,
        BandwidthOptions.Download,
    };
}
