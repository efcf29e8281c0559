using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Forget;

namespace MountDedup.Tests.Cli.Operations;

/// <summary>The operations as a job calls them: in this process, with no terminal and no command line.</summary>
public sealed class OperationTests : IDisposable
{
    private const string StateVariable = "XDG_STATE_HOME";

    private readonly string? _usualState = Environment.GetEnvironmentVariable(StateVariable);
    private readonly Scratch _scratch = new();
    private readonly Job _job = new();

    public OperationTests()
    {
        // Every script that another test starts meanwhile sets its own.
        Environment.SetEnvironmentVariable(StateVariable, _scratch[".state"]);
        Directory.CreateDirectory(_scratch["docs"]);
        File.WriteAllText(_scratch["docs/letter"], "monday");
    }

    private string Store => _scratch["store"];

    private BackupRequest Docs => new(Store, [_scratch["docs"]]);

    public void Dispose()
    {
        Environment.SetEnvironmentVariable(StateVariable, _usualState);
        _scratch.Dispose();
    }

    [Fact]
    public void A_job_backs_up_copies_forgets_and_verifies_under_its_own_password()
    {
        _job.Password = [.. "the job's own"u8];
        string replica = _scratch["replica"];
        var lastOnly = new KeepRules(new Dictionary<KeepPeriod, int> { [KeepPeriod.Last] = 1 }, Within: null);

        BackupReport monday = BackupOperation.Run(Docs, _job);
        File.WriteAllText(_scratch["docs/letter"], "tuesday");
        BackupReport tuesday = BackupOperation.Run(Docs, _job);
        CopyReport copied = CopyOperation.Run(new(Store, replica), _job);
        ForgetReport forgotten = ForgetOperation.Run(new(Store) { Rules = lastOnly }, _job);
        VerifyReport verified = VerifyOperation.Run(new(Store), _job);
        RestoreOperation.Run(new(replica, "1", _scratch["out"]), _job);

        Assert.Equal((1, 2), (monday.Number, tuesday.Number));
        Assert.Equal([1, 2], copied.Versions);
        Assert.Equal([1], forgotten.Versions);
        Assert.Equal((true, 1), (verified.IsSound, verified.VersionCount));
        Assert.Equal("monday", File.ReadAllText(_scratch["out/docs/letter"]));
        Assert.Equal([$"Created a new encrypted store in '{Store}'.", $"Created a new encrypted store in '{replica}'."], _job.Said);
    }

    [Fact]
    public void The_status_names_a_source_that_is_overdue()
    {
        BackupOperation.Run(Docs, _job);

        StatusReport patient = StatusOperation.Run(new(Store, TimeSpan.FromDays(1)), _job);
        StatusReport impatient = StatusOperation.Run(new(Store, TimeSpan.Zero), _job);

        Assert.Empty(patient.Overdue);
        Assert.Contains("docs is overdue", Assert.Single(impatient.Overdue), StringComparison.Ordinal);
    }

    [Fact]
    public void A_source_that_has_become_empty_is_refused_unless_that_is_allowed()
    {
        BackupOperation.Run(Docs, _job);
        File.Delete(_scratch["docs/letter"]);

        SourceRefusedException refusal = Assert.Throws<SourceRefusedException>(() => BackupOperation.Run(Docs, _job));

        Assert.Equal(
            $"'{_scratch["docs"]}' is empty, and held files last time. " +
            "Check that it is mounted and not all excluded, or give --allow-empty. Nothing has changed.",
            Logs.Explain(refusal));
        Assert.Equal(2, BackupOperation.Run(Docs with { Options = new() { AllowEmpty = true } }, _job).Number);
    }

    [Fact]
    public void Another_source_takes_a_name_only_if_it_is_given_that_name()
    {
        BackupOperation.Run(Docs, _job);
        Directory.CreateDirectory(_scratch["other/docs"]);
        File.WriteAllText(_scratch["other/docs/bill"], "unpaid");
        var other = new BackupRequest(Store, [_scratch["other/docs"]]);

        SourceRefusedException refusal = Assert.Throws<SourceRefusedException>(() => BackupOperation.Run(other, _job));

        Assert.Equal(
            $"staging/docs holds the backup of {Environment.MachineName}:{_scratch["docs"]}. " +
            "Give this source another name with --as, or replace that with --as 'docs'. Nothing has changed.",
            Logs.Explain(refusal));
        Assert.Equal(2, BackupOperation.Run(other with { Name = "docs" }, _job).Number);
    }

    [Fact]
    public void A_job_chooses_the_memory_of_the_stores_that_it_opens()
    {
        _job.MemoryBytes = StoreOptions.MinMemoryBytes;
        BackupOperation.Run(Docs, _job);

        Assert.Equal(StoreOptions.MinMemoryBytes, new StoreLocation(Store, _job).Open().Options.MemoryBytes);
    }

    private sealed class Job : IFrontEnd
    {
        public byte[]? Password { get; set; }

        public List<string> Said { get; } = [];

        public bool HasPassword => Password is not null;

        public long MemoryBytes { get; set; } = StoreOptions.DefaultMemoryBytes;

        public byte[] PasswordOf(string store) => Password ?? throw new StoreException("The job has no password.");

        public byte[]? NewPassword(bool isRequired) => Password;

        public void Notice(string text) => Said.Add(text);

        public void Error(string text) => Said.Add(text);

        public T Run<T>(string? ifInterrupted, Func<Work, T> body) => body(new Work());
    }
}
