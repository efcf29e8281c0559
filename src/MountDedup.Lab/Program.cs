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
        catch (Exception error)
        {
            // Even a bug is caught, or the scratch folders would stay.
            ProgressLine.Say(Explain(error));
            return Failed;
        }
    }

    private static string Explain(Exception error) => error switch
    {
        AggregateException { InnerException: { } first } => Explain(first),
        LabException or IOException or UnauthorizedAccessException => error.Message,
        OutOfMemoryException => "There is not enough memory for so many chunks. Give less data, or use 'run' with a larger --chunk-bytes.",
        _ => $"This is a bug: {error}",
    };
}
