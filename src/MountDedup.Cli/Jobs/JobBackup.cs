using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;
using MountDedup.Engine.Operations.Backup;

namespace MountDedup.Cli.Jobs;

/// <summary>A backup as a job's step. Nobody is there to run it again, so one source that is refused must not stop the others.</summary>
internal static class JobBackup
{
    /// <summary>Set for the process of a step.</summary>
    public const string Variable = "MOUNTDEDUP_JOB_STEP";

    public static bool IsThisProcess => Environment.GetEnvironmentVariable(Variable) is not null;

    /// <summary>The report has each source that was left out among its problems. It throws if none is left.</summary>
    public static (BackupReport Report, bool HasLeftOut) Run(BackupRequest request, IFrontEnd frontEnd)
    {
        // These are the likely refusals. Taken first, they cost the others no second walk. A pipe has its command in their place.
        if (request.PipeName is null) { request = request with { Paths = [.. request.Paths.OrderByDescending(IsAway)] }; }

        List<ProblemReport> refused = [];
        while (true)
        {
            try
            {
                BackupReport report = BackupOperation.Run(request, frontEnd);
                return (report with { Problems = [.. report.Problems, .. refused] }, refused.Count > 0);
            }
            catch (UnusablePathException error) when (request.Paths.Length > 1)
            {
                LeaveOut(error.Given, $"{error.Reason}.");
            }
            catch (SourceRefusedException error) when (error.Refused is PathSource source && request.Paths.Length > 1)
            {
                LeaveOut(request.Paths.First(path => LocalPaths.Resolve(path) == source.Path), BackupWords.WithAdvice(error));
            }
            catch (IOException)
            {
                refused.ForEach(problem => Terminal.Error($"{problem}"));
                throw;
            }
        }

        void LeaveOut(string path, string reason)
        {
            refused.Add(ProblemReport.Of(RawArguments.ToBytes(path), $"This source is not backed up: {reason}"));
            int index = Array.IndexOf(request.Paths, path);
            request = request with { Paths = [.. request.Paths[..index], .. request.Paths[(index + 1)..]] };
        }
    }

    /// <summary>Whether a source is missing or an empty folder, as when its disk is not mounted.</summary>
    public static bool IsAway(string path)
    {
        try
        {
            return Directory.Exists(path) ? !Directory.EnumerateFileSystemEntries(path).Any() : !File.Exists(LocalPaths.Resolve(path));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return true;
        }
    }
}
