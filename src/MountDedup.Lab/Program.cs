using System.CommandLine;
using MountDedup.Lab.Commands;

namespace MountDedup.Lab;

internal static class Program
{
    private const int Failed = 1, WrongUsage = 2;

    private static int Main(string[] arguments)
    {
        ParseResult parsed = LabCommands.Create()
            .Parse(arguments.Length == 0 ? ["--help"] : arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Errors is [var first, ..])
        {
            ProgressLine.Say(
                $"{first.Message.ReplaceLineEndings(" ").Replace("\t", "").TrimEnd('.')}. Run 'scripts/lab --help' for the usage.");
            return WrongUsage;
        }
        try
        {
            return parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = null });
        }
        catch (Exception error) when (error.GetBaseException() is LabException or IOException or UnauthorizedAccessException)
        {
            ProgressLine.Say(error.GetBaseException().Message);
            return Failed;
        }
    }
}
