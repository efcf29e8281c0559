using System.Globalization;
using MountDedup.Engine.Basics;
using MountDedup.Storage;
using Serilog.Events;
using Serilog.Formatting;

namespace MountDedup.Cli.Output;

/// <summary>
/// A store's names must not reach the log, since the store may be encrypted. So an exception's message is written only if it is of a
/// kind that names objects and nothing else. Whoever ran the command has seen the others.
/// </summary>
internal sealed class LogFormat : ITextFormatter
{
    public void Format(LogEvent logEvent, TextWriter output)
    {
        output.Write($"{logEvent.Timestamp:yyyy-MM-dd HH:mm:ss.fff zzz} [{logEvent.Level}] ");
        output.WriteLine(logEvent.RenderMessage(CultureInfo.InvariantCulture));
        for (Exception? error = logEvent.Exception; error is not null; error = error.InnerException)
        {
            bool namesNoFile = error is ObjectStoreException or NewerFormatException or DamagedDataException or InvalidOperationException;
            string message = error is StoreException refusal ? Remedies.Append(error.Message, refusal.Remedy) : error.Message;
            output.WriteLine(namesNoFile ? $"{error.GetType().Name}: {message}" : error.GetType().Name);
            output.WriteLine(error.StackTrace);
        }
    }
}
