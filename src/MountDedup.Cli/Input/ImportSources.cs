using System.Text;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Import;

namespace MountDedup.Cli.Input;

/// <summary>Finds the history that a user wants to import.</summary>
internal static class ImportSources
{
    public const string Restic = "restic", Borg = "borg", Tar = "tar", Folders = "folders";

    private static readonly string[] ResticPasswords = ["RESTIC_PASSWORD", "RESTIC_PASSWORD_FILE", "RESTIC_PASSWORD_COMMAND"];
    private static readonly string[] BorgPasswords = ["BORG_PASSPHRASE", "BORG_PASSCOMMAND"];

    public static IHistory Open(string kind, string[] places, string store)
    {
        if (kind is Restic or Borg) { return OpenRepository(kind, places[0]); }

        string[] paths = [.. places.Select(LocalPaths.Resolve).Distinct()];
        if (Array.Find(paths, path => LocalPaths.IsWithin(store, path)) is { } holder)
        {
            throw new StoreException($"Cannot import '{holder}', since the store lies in it. Nothing has changed.");
        }

        return kind == Tar ? new TarHistory(paths) : new FolderHistory(paths);
    }

    private static IHistory OpenRepository(string kind, string repository)
    {
        if (repository == "") { throw new StoreException("The repository's name is empty. Check that the variable that holds it is set."); }

        string path = Shell.FindProgram(kind) ?? throw new StoreException($"Importing from {kind} needs that program. Put it on the PATH.");
        Dictionary<string, string?> variables = new() { [Passwords.Variable] = null };
        string[] passwords = kind == Restic ? ResticPasswords : BorgPasswords;
        string advice = "";
        if (passwords.All(variable => Environment.GetEnvironmentVariable(variable) is null))
        {
            // The program runs many times, and would ask at each.
            byte[]? typed = StandardStreams.ReadSecret($"Password of the {kind} repository, if it has one: ");
            variables[passwords[0]] = Encoding.UTF8.GetString(typed ?? []);
            if (typed is null) { advice = $" If it has a password, set {string.Join(" or ", passwords)}."; }
        }

        try
        {
            var program = new PeerProgram(kind, path, variables);
            if (kind == Borg) { return new BorgHistory(program, repository); }

            bool hasNoPassword = passwords.All(variable =>
                (variables.GetValueOrDefault(variable) ?? Environment.GetEnvironmentVariable(variable)) is null or "");
            program = program with { Options = hasNoPassword ? ["--insecure-no-password"] : [] };
            return new ResticHistory(program, repository, canMount: OperatingSystem.IsLinux());
        }
        catch (UnreadableSnapshotException error)
        {
            // borg asks before it first trusts a repository that has moved or is not encrypted.
            if (error.Message.Contains("[yN]", StringComparison.Ordinal)) { advice = " Run 'borg list' on it once, and answer there."; }

            throw new StoreException($"Cannot list the repository, so nothing has changed.{advice} {error.Message}", error);
        }
    }
}
