namespace MountDedup.Cli.Commands.Help;

/// <summary><paramref name="Arguments"/> are as they are typed in a shell, after the program's name.</summary>
internal sealed record Example(string Purpose, string Arguments);

/// <summary>What each help text ends with.</summary>
internal static class Examples
{
    private const string Store = "/media/disk/store";

    public static Example[] OfProgram { get; } =
    [
        new("Mount a drive, and then copy files into ~/Backup/staging", $"mount {Store} ~/Backup"),
        new("Or back up a folder with no drive", $"backup {Store} ~/Documents"),
        new("See a command's options and examples", "help restore"),
    ];

    public static Dictionary<string, Example[]> ByCommand { get; } = new()
    {
        ["mount"] =
        [
            new("Mount a drive, creating the store the first time", $"mount {Store} ~/Backup"),
            new("Make versions only on commit and unmount", $"mount {Store} ~/Backup --commit-after never"),
            new("Browse without writing anything", $"mount {Store} ~/Old --read-only"),
        ],
        ["unmount"] = [new("Save everything before you unplug the disk", "unmount ~/Backup")],
        ["commit"] = [new("Make a version with a note", "commit ~/Backup -m 'Before the upgrade'")],
        ["backup"] =
        [
            new("Back up two folders", $"backup {Store} ~/Documents ~/Pictures"),
            new("Leave some files out", $"backup {Store} ~/code --exclude '*.o' --exclude-caches"),
            new("Store a database dump, unless it fails", $"backup {Store} --stdin shop.sql -- pg_dump shop"),
        ],
        ["run"] = [new("Run the job in home.conf now", "run home"), new("Only if it is due, as from cron", "run home --if-due --quiet")],
        ["schedule"] = [new("Have a job run whenever it is due", "schedule home"), new("Stop that", "schedule home --off")],
        ["status"] =
        [
            new("See whether the disk is safe to unplug", "status ~/Backup"),
            new("Fail if last night's backup did not succeed", $"status {Store} --max-age 26h"),
        ],
        ["init"] = [new("Start a store on a new disk", $"init {Store}")],
        ["versions"] = [new("List the versions", $"versions {Store}"), new("List them for a script", $"versions {Store} --json")],
        ["unforget"] = [new("Bring back what a wrong forget took", $"unforget {Store} 3..4")],
        ["ls"] =
        [
            new("List the top of the latest version", $"ls {Store} latest"),
            new("List a folder as it was on a day", $"ls {Store} 2026-12-25 Documents"),
        ],
        ["cat"] = [new("Read a file as version 12 has it", $"cat {Store} 12 Documents/notes.txt")],
        ["diff"] =
        [
            new("See what has changed since version 12", $"diff {Store} 12 latest"),
            new("See what has changed on this machine since the last backup", $"diff {Store} latest --live"),
        ],
        ["history"] = [new("List each content that a file has had", $"history {Store} Documents/report.odt")],
        ["find"] =
        [
            new("Find files by name in all versions", $"find {Store} '*.odt'"),
            new("Find those that the latest version lacks", $"find {Store} 'IMG_*' --deleted"),
        ],
        ["restore"] =
        [
            new("Bring everything back", $"restore {Store} latest ~/restored"),
            new("Bring back one folder, to ~/restored/Documents", $"restore {Store} 12 ~/restored --path Documents"),
            new("See what putting a source back would do", $"restore {Store} 12 --in-place --path Documents --overwrite --dry-run"),
        ],
        ["revert"] =
        [
            new("Set all of staging back", "revert ~/Backup 12"),
            new("Set one folder back to a day", "revert ~/Backup 2026-12-25 --path Documents"),
        ],
        ["import"] =
        [
            new("Bring in every snapshot of a restic repository", $"import {Store} restic /media/disk/restic"),
            new("Bring in tar files as versions of one source", $"import {Store} tar home-2024.tar.gz home-2025.tar.gz --as home"),
        ],
        ["retire"] = [new("Stop expecting backups of a folder", $"retire {Store} Pictures")],
        ["forget"] =
        [
            new("See what deleting two versions would free", $"forget {Store} 3 4 --dry-run"),
            new("Keep two weeks of days and a year of months", $"forget {Store} --keep-daily 14 --keep-monthly 12"),
            new("Thin out one source, and leave the others", $"forget {Store} --source shop.sql --keep-last 24"),
        ],
        ["erase"] =
        [
            new("See what erasing a file would do", $"erase {Store} Documents/passwords.txt --dry-run"),
            new("Remove two folders from staging and every version", $"erase {Store} Videos/raw Downloads"),
        ],
        ["pin"] = [new("Keep the latest version, whatever the keep rules say", $"pin {Store} latest")],
        ["unpin"] = [new("Let version 12 be forgotten again", $"unpin {Store} 12")],
        ["usage"] = [new("See where the room goes", $"usage {Store}"), new("Also draw it", $"usage {Store} --html usage.html")],
        ["arrange"] = [new("Lay data out for the fastest restores", $"arrange {Store} --full")],
        ["optimize"] =
        [
            new("Free the room that duplicates still take", $"optimize {Store}"),
            new("Also pack the data tighter", $"optimize {Store} --compress"),
        ],
        ["verify"] =
        [
            new("Read and check every byte", $"verify {Store}"),
            new("Check only the metadata", $"verify {Store} --quick"),
            new("Check a tenth each time, in turns", $"verify {Store} --portion 10%"),
        ],
        ["settings"] =
        [
            new("Show them", $"settings {Store}"),
            new("Be able to undo a wrong forget for a month", $"settings {Store} keep-deleted=30d"),
            new("Do without parity, as on a RAID", $"settings {Store} parity=off"),
        ],
        ["serve"] =
        [
            new("As a key's forced command, keep what its client deletes", "serve /media/disk --keep-deleted 30d --quota 500G"),
            new("See what clients have deleted", "serve /media/disk --report"),
        ],
        ["repair"] =
        [
            new("Salvage a store that verify finds damaged", $"repair {Store}"),
            new("Mend it from a replica", $"repair {Store} --from s3://bucket/laptop"),
        ],
        ["copy"] =
        [
            new("Keep a second copy in S3", $"copy {Store} s3://bucket/laptop"),
            new("Also drop what has been forgotten since", $"copy {Store} s3://bucket/laptop --mirror"),
        ],
        ["password"] = [new("Be asked for the old and the new password", $"password {Store}")],
        ["completion"] =
        [
            new("Set it up for bash, and then open a new terminal", "completion bash >>~/.bashrc"),
            new("Use it in this fish session", "completion fish | source"),
        ],
        ["help"] = [new("List the commands", "help"), new("See the options of backup", "help backup")],
    };
}
