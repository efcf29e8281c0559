using MountDedup.Cli.Jobs;

namespace MountDedup.Tests.Mounts;

/// <summary>The shipped files, with their paths moved into the scratch folder, and what <c>schedule</c> makes of a job.</summary>
public sealed class JobExampleTests() : JobTest(asRoot: true)
{
    private static readonly string Packaging = Path.Join(Scratch.Repository, "packaging");

    // With no systemctl to be found, nothing on this machine is scheduled.
    private const string Schedule = "PATH=/nowhere \"$(command -v mountdedup)\" schedule";

    [Fact]
    public void The_home_example_stores_the_home_folder_but_for_its_cache()
    {
        Use("example.conf");

        Shell.Run("mkdir -p .cache; touch .cache/junk; mountdedup run home; mountdedup restore store latest out");

        Assert.Equal("a", Shell.Run("cat out/*/docs/a; test ! -e out/*/.cache"));
    }

    [Fact]
    public void The_btrfs_example_stores_snapshots_and_leaves_none()
    {
        string top = Shell["top"];
        Use("examples/btrfs.conf", ("/.backup", $"{top}/.backup"), ("-r /", $"-r {top}/"));
        Shell.Run("""
            truncate -s 120M image; mkfs.btrfs -q image; mkdir top; mount -o loop image top; btrfs subvolume create top/home
            echo system >top/f; echo mine >top/home/f; mkdir top/.backup; btrfs subvolume snapshot -r top top/.backup/root; echo now >>top/f
            """);

        Shell.Run("mountdedup run home; mountdedup restore store latest out");

        Assert.Equal("system now mine", Shell.Run("cat out/root/f out/home/f | xargs; ls top/.backup"));
    }

    [Fact]
    public void The_LVM_example_stores_a_snapshot_and_leaves_none()
    {
        // Containers have no device mapper, so a copy of an image stands in for the snapshot.
        Use("examples/lvm.conf", ("/run/backup", Shell["run"]), ("/dev/vg0", Shell["vg0"]), ("mount -o ro", "mount -o ro,loop"));
        Shell.Run("""
            mkdir vg0 bin; truncate -s 8M vg0/root; mkfs.ext4 -q -d docs vg0/root
            printf '#!/bin/sh\ncp "$6" "vg0/$5"\n' >bin/lvcreate; printf '#!/bin/sh\nrm "$2"\n' >bin/lvremove; chmod +x bin/*
            """);

        Shell.Run("PATH=$PWD/bin:$PATH mountdedup run home");

        Assert.Equal("aroot", Shell.Run("mountdedup cat store latest root/a; ls vg0 run/root | grep -x 'root.*'"));
    }

    [Fact]
    public void The_PostgreSQL_example_stores_a_dump_that_loads_again()
    {
        Use("examples/postgresql.conf");

        string loaded = Shell.Run("""
            PATH=$(printf '%s:' /usr/lib/postgresql/*/bin)$PATH; export PGHOST=$PWD/db PGUSER=nobody
            as_nobody() { setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups "$@"; }
            chmod 755 .; install -d -o nobody db; as_nobody initdb --no-sync db >/dev/null
            as_nobody pg_ctl -s -D db -l db/log -o "-k $PGHOST -h '' -F" start; trap 'as_nobody pg_ctl -s -D db -m immediate stop' EXIT
            createdb shop; psql -qc "create table t as select 'kept' as word" shop
            mountdedup run home --quiet
            dropdb shop; createdb shop; mountdedup cat store latest shop.sql | psql -v ON_ERROR_STOP=1 shop >/dev/null
            psql -Atc 'select word from t' shop
            """);

        Assert.Equal("kept", loaded);
    }

    [Fact]
    public void Systemd_accepts_the_shipped_units_and_those_that_schedule_writes()
    {
        string program = Shell["a \"b\" 100%"];
        File.WriteAllText(Shell["mountdedup-backup@home.service"], Scheduler.Service(program, new() { ["PATH"] = @"/a\b c:/bin" }));

        ShellResult result = Shell.Try($"""
            cp '{Packaging}'/systemd/* .; sed -i 's|@PROGRAM@|/bin/true|' *@.service
            systemd-analyze verify --man=no --recursive-errors=no ./mountdedup-*
            """);

        Assert.Equal(new(0, "", ""), result);
    }

    [Fact]
    public void Without_systemd_schedule_prints_a_line_for_cron_that_runs_the_job()
    {
        Describe("AWS_SECRET_ACCESS_KEY=dummy");
        GiveHomeToRoot();

        string line = Shell.Run($"chmod 644 '{JobFile}'; {Schedule} home | tee line; cut -d' ' -f6- line | env -u XDG_CONFIG_HOME sh");

        Assert.Matches(@"^\*/10 \* \* \* \* PATH='.+ run home --if-due --quiet$", line);
        Assert.Equal(("1", "600"), (Versions(), Shell.Run($"stat -c %a '{JobFile}'")));
    }

    [Fact]
    public void Schedule_refuses_an_option_that_its_command_would()
    {
        Describe("KEEP=--keep-dialy 7");
        GiveHomeToRoot();

        Shell.Refuses($"{Schedule} home", "KEEP: Unknown option '--keep-dialy'");
    }

    private void Use(string example, params (string Old, string New)[] moves)
    {
        string text = File.ReadAllText(Path.Join(Packaging, example)).Replace("/media/disk/", "").Replace(" /boot\n", " docs\n");
        text = moves.Aggregate(text, (moved, move) => moved.Replace(move.Old, move.New));
        File.WriteAllText(JobFile, $"{text}ON_FAILURE=cat >>told\n");
        GiveHomeToRoot();
    }

    // Root takes no job from another user's home.
    private void GiveHomeToRoot() => Shell.Run("chown -R 0 .");
}
