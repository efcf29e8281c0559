using System.CommandLine;
using System.CommandLine.Completions;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using MountDedup.Cli;
using MountDedup.Cli.Jobs;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Released;

/// <summary>Holds the program to the lists beside this file. Users' scripts rely on every line of them, so they only ever grow.</summary>
public sealed class CommandContractTests : ShellTest
{
    private static readonly Dictionary<string, Type> Reports = new()
    {
        ["mount"] = typeof(MountReport),
        ["unmount"] = typeof(CommitReport),
        ["commit"] = typeof(CommitReport),
        ["backup"] = typeof(BackupReport),
        ["status"] = typeof(StatusReport),
        ["init"] = typeof(StoreReport),
        ["versions"] = typeof(VersionReport[]),
        ["ls"] = typeof(EntryReport[]),
        ["diff"] = typeof(ChangeReport[]),
        ["history"] = typeof(ContentReport[]),
        ["find"] = typeof(ContentReport[]),
        ["restore"] = typeof(RestoreReport),
        ["revert"] = typeof(RevertReport),
        ["retire"] = typeof(RetireReport),
        ["forget"] = typeof(ForgetReport),
        ["pin"] = typeof(VersionReport),
        ["unpin"] = typeof(VersionReport),
        ["erase"] = typeof(EraseReport),
        ["usage"] = typeof(UsageReport),
        ["arrange"] = typeof(ArrangeReport),
        ["optimize"] = typeof(OptimizeReport),
        ["verify"] = typeof(VerifyReport),
        ["repair"] = typeof(RepairReport),
        ["copy"] = typeof(CopyReport),
        ["password"] = typeof(StoreReport),
        ["settings"] = typeof(SettingsReport),
        ["run"] = typeof(JobReport),
        ["schedule"] = typeof(ScheduleReport),
        ["import"] = typeof(ImportReport),
        ["unforget"] = typeof(UnforgetReport),
        ["serve"] = typeof(ServedStoreReport[]),
    };

    // These take a failing disk, lost tree pages or another tool's repository to fill. Their items are held only by their declared types.
    private static readonly string[] ListsLeftEmpty =
    [
        "status .faults[]", "forget .faults[]", "arrange .faults[]", "optimize .faults[]", "repair .faults[]", "repair .lost[]",
        "status .incomplete[]", "verify .incomplete[]", "repair .incomplete[]", "import .notices[]",
    ];

    private static readonly string[] FieldsOfWords =
        [".kind", ".change", ".unversioned", ".reasons[]", ".type", ".cause", ".step", ".outcome"];

    private readonly RootCommand _root = Program.CreateCommands();
    private readonly ILookup<string, string> _listedTypes = Listed("json-fields.txt").ToLookup(
        line => line[..line.LastIndexOf(' ')], line => line[(line.LastIndexOf(' ') + 1)..]);
    private readonly HashSet<string> _seenPaths = [];
    private readonly SortedSet<string> _seenWords = new(StringComparer.Ordinal);

    [Fact]
    public void Commands_arguments_and_options_are_as_listed()
    {
        // An option of every command also keeps what was promised for one of them.
        IEnumerable<string> inherited =
            from option in _root.Options
            where option.Recursive
            from command in _root.Subcommands
            select $"{command.Name} option {option.Name} takes {Describe(option.Arity)}";
        IEnumerable<string> own = _root.Subcommands.SelectMany(each => Describe(each.Name, each));
        AssertListed("commands.txt", [.. Describe("mountdedup", _root), .. own, .. inherited.Intersect(Listed("commands.txt"))]);
    }

    [Fact]
    public void Exit_codes_are_as_listed() =>
        AssertListed("exit-codes.txt", typeof(ExitCode).GetFields().Select(code => $"{code.GetRawConstantValue()} {code.Name}"));

    [Fact]
    public void Json_fields_are_declared_as_listed() =>
        AssertListed("json-fields.txt", Reports.SelectMany(report => Describe($"{report.Key} ", report.Value, null)));

    [Fact]
    public void A_command_with_no_listed_json_refuses_to_be_asked_for_it()
    {
        string[] lines = ["cat store 1 file", "completion bash", "help"];
        Assert.Equal(lines.Select(line => line.Split(' ')[0]), _root.Subcommands.Select(each => each.Name).Except(Reports.Keys).Order());
        Assert.All(lines, line => Shell.Refuses($"mountdedup {line} --json", "prints no JSON", exitCode: 2));
    }

    [Fact]
    public void The_program_prints_the_listed_json_and_nothing_else()
    {
        BackUpAndRead();
        UseADrive();
        DeleteAndCopy();
        MeetDamage();
        LiveThroughABadDay();
        ForgetOnAServer();
        MoveIn();
        Shell.Run("echo old >old; echo new >new");
        Check("init secret --password-file old");
        Check("password secret --password-file old --new-password-file new");

        string[] unseen = [.. _listedTypes.Select(field => field.Key).Except(_seenPaths)
            .Where(path => !ListsLeftEmpty.Any(list => path.StartsWith(list, StringComparison.Ordinal)))];
        Assert.True(unseen.Length == 0, $"Extend this test until the program prints:\n{string.Join('\n', unseen)}");
        // Only root can make devices, and mount disks.
        _seenWords.UnionWith(Enum.GetValues<NodeType>().Select(type => $".type {Wording.TypeOf(type)}"));
        _seenWords.UnionWith(Enum.GetNames<OmissionKind>().Select(kind => $".cause {JsonNamingPolicy.CamelCase.ConvertName(kind)}"));
        _seenWords.UnionWith(ConstantsOf(typeof(Step)).Select(step => $".step {step}"));
        _seenWords.UnionWith(ConstantsOf(typeof(Outcome)).Select(outcome => $".outcome {outcome}"));
        AssertListed("json-words.txt", _seenWords);
    }

    private static IEnumerable<object?> ConstantsOf(Type type) => type.GetFields().Select(constant => constant.GetRawConstantValue());

    private static IEnumerable<string> Listed(string name) =>
        File.ReadLines(Path.Join(Scratch.Repository, "tests", "MountDedup.Tests", "Released", name))
            .Where(line => line is not ("" or ['#', ..]));

    private static void AssertListed(string name, IEnumerable<string> actual)
    {
        string[] now = [.. actual], gone = [.. Listed(name).Except(now)], added = [.. now.Except(Listed(name))];
        Assert.True(gone.Length == 0, $"{name} promises these. Bring them back, and leave the list as it is:\n{string.Join('\n', gone)}");
        Assert.True(added.Length == 0, $"These are new. If they can stay for ever, append them to {name}:\n{string.Join('\n', added)}");
    }

    private static IEnumerable<string> Describe(string name, Command command)
    {
        // In the command's own line, so that asking for more is a change and not an addition.
        int needed = command.Arguments.Sum(each => each.Arity.MinimumNumberOfValues) + command.Options.Count(each => each.Required);
        yield return $"{name} needs {needed}";
        foreach (string alias in command.Aliases) { yield return $"{name} alias {alias}"; }
        foreach ((int place, Argument argument) in command.Arguments.Index())
        {
            string prefix = $"{name} argument {place + 1} {argument.Name}";
            yield return $"{prefix} takes {Describe(argument.Arity)}";
            // The choices of `help` are the commands.
            foreach (string choice in name == "help" ? [] : ChoicesOf(argument)) { yield return $"{prefix} choice {choice}"; }
        }
        foreach (Option option in command.Options)
        {
            string prefix = $"{name} option {option.Name}";
            yield return $"{prefix} takes {Describe(option.Arity)}{(option.Recursive ? " in every command" : "")}";
            foreach (string alias in option.Aliases.Order(StringComparer.Ordinal)) { yield return $"{prefix} alias {alias}"; }
            if (option.Arity.MaximumNumberOfValues == 0) { continue; }
            IEnumerable<string> keywords = option.HelpName?.Split('|').Where(word => word.All(char.IsAsciiLetterLower)) ?? [];
            foreach (string choice in ChoicesOf(option).Union(keywords)) { yield return $"{prefix} choice {choice}"; }
        }
    }

    private static string Describe(ArgumentArity arity) =>
        $"{arity.MinimumNumberOfValues}..{(arity.MaximumNumberOfValues > 1 ? "many" : $"{arity.MaximumNumberOfValues}")}";

    private static IEnumerable<string> ChoicesOf(Symbol symbol) =>
        symbol.GetCompletions(CompletionContext.Empty).Select(each => each.Label);

    private static IEnumerable<string> Describe(string path, Type type, NullabilityInfo? nullability)
    {
        JsonTypeInfo info = ReportJson.Default.GetTypeInfo(type)!;
        Type plain = Nullable.GetUnderlyingType(type) ?? type;
        string name = info.Kind switch
        {
            JsonTypeInfoKind.Object => "object",
            JsonTypeInfoKind.Enumerable => "array",
            _ when plain == typeof(bool) => "boolean",
            _ when plain == typeof(string) => "string",
            _ when plain == typeof(DateTimeOffset) => "time",
            _ when plain == typeof(int) || plain == typeof(uint) || plain == typeof(long) || plain == typeof(Int128) => "integer",
            _ => throw new NotSupportedException($"Give this test a name for {plain}."),
        };
        return
        [
            $"{KeyOf(path)} {name}{(nullability?.ReadState == NullabilityState.Nullable ? "|null" : "")}",
            .. info.ElementType is { } item && name == "array" ? Describe($"{path}[]", item, nullability?.ElementType) : [],
            // One that is never printed has no getter here.
            .. info.Properties.Where(field => field.Get is not null).SelectMany(field => Describe(
                $"{path}.{field.Name}", field.PropertyType, new NullabilityInfoContext().Create((PropertyInfo)field.AttributeProvider!))),
        ];
    }

    private static string KeyOf(string path) => path.EndsWith(' ') ? $"{path}." : path;

    private void BackUpAndRead()
    {
        Check("init store");
        Shell.Run("mkdir src; cd src; noise 1 300000 >big; cp big twin; echo 1 | tee gone $'\\xff' edited >private; ln -s $'\\xff' link");
        Check("backup store src --time $(date -d '3 days ago' +%F)");
        Shell.Run("cd src; rm gone $'\\xff'; echo 22 >edited; chmod 600 private; noise 2 9000 >added; mkdir shut; echo 1 >shut/file");
        Check("backup store src");
        Shell.Run("chmod 0 src/shut");
        string unprivileged = Environment.IsPrivilegedProcess ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
        Check("backup store . --as all --dry-run --exclude big", exitCode: 3, before: unprivileged);
        Check("backup other src", exitCode: 3, before: unprivileged);
        Check("status other");
        Check("retire other src");
        Shell.Run("mkdir linked; echo 1 >linked/a; ln linked/a linked/b; mountdedup backup other linked");
        Shell.Run("mountdedup mount other m; echo 2 >>m/staging/linked/a; mountdedup unmount m");
        Check("revert other 2 --path linked/a");
        Check("ls store 1 src");
        Check("ls store 1 src/big");
        Check("diff store 1 2");
        Check("history store src");
        Check("find store '*'");
        Check("usage store");
    }

    private void UseADrive()
    {
        Check("mount store drive --commit-after never");
        Shell.Run("rm drive/staging/src/added");
        Check("status store");
        Check("commit drive");
        Check("commit drive");
        Shell.Run("echo 1 >drive/staging/note");
        Check("status store");
        Check("revert store 2 --path src");
        Shell.Run("echo 2 >drive/staging/note");
        Check("unmount drive");
        Shell.Run("mountdedup mount store drive --commit-after 0; echo 3 >drive/staging/note; await test -d drive/versions/6; down");
        Check("backup store --stdin dump --time 2999-01-01 -- echo 1");
        Check("versions store");
        Check("status store");
    }

    private void DeleteAndCopy()
    {
        Check("copy store replica");
        Check("pin store 1");
        Check("forget store --dry-run --keep-{last,hourly,daily,weekly,monthly,yearly}=1 --keep-within 1d");
        Check("forget store --dry-run --keep-last 1 --source dump");
        Check("unpin store 1");
        Check("erase store src/twin");
        Check("forget store 1");
        Check("copy store replica --mirror");
        Check("arrange store");
        Check("optimize store");
    }

    private void MeetDamage()
    {
        Check("verify store --portion 100%");
        Check("settings store parity=off");
        Shell.Run("flip $(largest_pack); flip store/config");
        Check("verify store", exitCode: 1);
        Check("status store", exitCode: 1);
        Shell.Run("mkdir -p out/src; chmod 711 out/src");
        Check("restore store 2 out", exitCode: 3);
        Check("repair store", exitCode: 3);
        Check("copy store spare", exitCode: 3);
    }

    private void LiveThroughABadDay()
    {
        Shell.Variables = [$"XDG_CONFIG_HOME={Shell["config"]}", $"HOME={Shell.Folder}"];
        Shell.Run("mkdir -p docs config/mountdedup; seq 120 | split -l 1 - docs/");
        Shell.Run("printf 'STORE=nightly\\nPATHS=docs\\n' >config/mountdedup/home.conf");
        Check("run home");
        // With no systemctl in reach, so that it installs no timer.
        Check("schedule home", before: "mkdir -p only; ln -sf \"$(command -v mountdedup)\" only/; PATH=$PWD/only");
        Shell.Run("echo locked | tee docs/*");
        Check("backup nightly docs --alarm", exitCode: 3);
        Check("status nightly", exitCode: 1);
        Check("restore nightly 1 --in-place --overwrite --dry-run");
    }

    private void ForgetOnAServer()
    {
        const string Store = "ssh://host$PWD/served/store";
        Shell.Run("mkdir served; printf '#!/bin/sh\\nexec mountdedup serve served --keep-deleted 1d\\n' >ssh; chmod +x ssh");
        Shell.Variables = [$"MOUNTDEDUP_SSH={Shell["ssh"]}"];
        Shell.Run($"for n in 1 2 3 4; do seq $n | tee first >second; mountdedup backup {Store} first second; done");
        Shell.Run($"mountdedup copy {Store} far; mountdedup forget far 4");
        Check($"forget {Store} 1 3");
        Check($"versions {Store} --forgotten");
        Check($"unforget {Store} 1");
        Check($"erase {Store} second", exitCode: 3);
        Shell.Run($"mountdedup forget {Store} 2");
        Check($"unforget {Store} 2..3", exitCode: 3);
        Check($"usage {Store}");
        Check($"copy {Store} far");
        Check("serve served --report");
    }

    private void MoveIn()
    {
        Shell.Run("tar cf a.tar docs; tar -cPf b.tar docs/../first docs; echo no >c.tar");
        Check("import old-tars tar a.tar b.tar c.tar --as docs", exitCode: 1);
    }

    private void Check(string arguments, int exitCode = 0, string before = "")
    {
        string[] words = arguments.Split(' ', 2);
        ShellResult result = Shell.Try($"{before} mountdedup {words[0]} --json {words[1]}");
        Assert.True(result.ExitCode == exitCode, $"Exit {result.ExitCode} from '{arguments}':\n{result.Output}\n{result.Errors}");
        using var printed = JsonDocument.Parse(result.Output);
        Check($"{words[0]} ", printed.RootElement);
    }

    private void Check(string path, JsonElement value)
    {
        string[] listed = [.. _listedTypes[KeyOf(path)].SelectMany(types => types.Split('|'))];
        string type = value.ValueKind switch
        {
            JsonValueKind.True or JsonValueKind.False => "boolean",
            JsonValueKind.Number when value.TryGetInt64(out _) => "integer",
            JsonValueKind.String when listed.Contains("time") && value.TryGetDateTimeOffset(out _) => "time",
            var kind => kind.ToString().ToLowerInvariant(),
        };
        Assert.True(listed.Contains(type), $"The program printed '{KeyOf(path)} {type}', which json-fields.txt does not allow.");
        _seenPaths.Add(KeyOf(path));
        if (FieldsOfWords.FirstOrDefault(field => path.EndsWith(field, StringComparison.Ordinal)) is { } name)
        {
            _seenWords.Add($"{name} {value}");
        }
        if (value.ValueKind == JsonValueKind.Array)
        {
            foreach (JsonElement item in value.EnumerateArray()) { Check($"{path}[]", item); }
        }
        if (value.ValueKind != JsonValueKind.Object) { return; }
        foreach (JsonProperty field in value.EnumerateObject()) { Check($"{path}.{field.Name}", field.Value); }
        Assert.All(FieldsListedIn(path), field => Assert.True(value.TryGetProperty(field, out _), $"'{path}.{field}' is absent."));
    }

    private IEnumerable<string> FieldsListedIn(string path) => _listedTypes
        .Where(field => field.Key.StartsWith($"{path}.", StringComparison.Ordinal))
        .Select(field => field.Key[(path.Length + 1)..])
        .Where(name => name.Length > 0 && name.All(char.IsAsciiLetterOrDigit));
}
