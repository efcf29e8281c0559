namespace MountDedup.Cli.Output;

internal static class ExitCode
{
    public const int Done = 0, Failed = 1, WrongUsage = 2, DoneExceptNamedFiles = 3;
}
