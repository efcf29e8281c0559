using MountDedup.Cli;
using MountDedup.Cli.Commands.Completion;
using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Cli.Commands;

public sealed class CompletionTests : ShellTest
{
    private const string ZshSetUp = "bindkey -e; autoload compinit; record() { print -r -- $@[-1] >>words }";
    private const string Odd = """odd $(touch ran) `x` 'a' "b" *;&!\:=é""";

    // What is typed, and the last argument that the line then has. A folder gets no space after it, so typing can go on.
    private static readonly (string Keys, string Word)[] Lines =
    [
        ("rest\t", "restore"),
        ("help unm\t", "unmount"),
        ("mount a b --read\t", "--read-only"),
        ("mount a b --arrange f\t", "full"),
        ("mount a b --commit-after=n\t", "--commit-after=never"),
        ("versions my\tx", "my store/x"),
        ("backup a pat\t", "patterns.txt"),
        ("backup a b --exclude-from=pat\t", "--exclude-from=patterns.txt"),
        ("ls my\\ store l\t", "latest"),
        ("ls ~/my\\ store 1 s\tsub\tl\t", "src/sub folder/leaf"),
        ("cat 'my store' latest src/o\t", $"src/{Odd}"),
        ("cat 'my store' latest 'src/o\t", $"src/{Odd}"),
        ("cat \"my store\" latest \"src/o\t", $"src/{Odd}"),
        ("cat 'my store' latest src/a:b\t", "src/a:b=c"),
        ("restore 'my store' 1 out --path src/sub\\ f\tl\t", "src/sub folder/leaf"),
        ("ls absent 1 nothing\t", "nothing"),
    ];

    public CompletionTests()
    {
        Shell.Run("mkdir -p 'src/sub folder'; touch 'src/sub folder/leaf' src/a:b=c $'src/odd\\e[31m' patterns.txt my-file");
        File.WriteAllText(Shell[$"src/{Odd}"], "");
        Shell.Run("mountdedup backup 'my store' src -m first 2>&1; touch src/new; mountdedup backup 'my store' src");
    }

    [Theory]
    [InlineData("diff|my store|1|", "latest 2 1")]
    [InlineData("forget|my store|--wait|1m|2|", "latest 2 1")]
    [InlineData("ls|my store|2|src/n", "src/new")]
    [InlineData("ls|my store|1|src/n", "")]
    [InlineData("--json|verify|my store|--quic", "--quick")]
    [InlineData("verify|my store|--j", "--json")]
    [InlineData("completion|", "bash fish zsh")]
    [InlineData("commit|drive|-m|", "")]
    public void Suggestions_follow_from_the_line(string line, string expected)
    {
        Suggestions suggestions = Completer.Suggest(Program.CreateCommands(), line.Replace("my store", Shell["my store"]).Split('|'));
        Assert.Equal(expected, string.Join(' ', suggestions.Words.Select(each => each.Word)));
    }

    [Theory]
    [InlineData("words ls absent ''")]
    [InlineData("words ls 'my store' 9 ''")]
    [InlineData("words ls 'my store' 1 absent/")]
    [InlineData("bash '' ''")]
    [InlineData("")]
    public void A_line_that_leads_nowhere_gets_no_message(string request) =>
        Assert.Equal("", Shell.Run($"mountdedup __complete {request} 2>&1 || test $? -le 2"));

    [Theory]
    [InlineData("bash --norc", "source <(mountdedup completion bash); record() { printf '%s\\n' \"${@: -1}\" >>words; }")]
    [InlineData("zsh -f", $"{ZshSetUp}; compinit -uD; source <(mountdedup completion zsh)")]
    [InlineData("zsh -f", $"{ZshSetUp}; mkdir own; mountdedup completion zsh >own/_mountdedup; fpath=($PWD/own $fpath); compinit -uD")]
    [InlineData("fish --no-config", "mountdedup completion fish | source; function record; printf '%s\\n' $argv[-1] >>words; end")]
    public void Tab_completes_in_a_real_shell_and_names_stay_text(string shell, string setUp)
    {
        File.WriteAllText(Shell["set-up"], $"{setUp}; touch words\n");
        // Ctrl-A goes to the start of the line, to hand its words to `record`.
        File.WriteAllLines(Shell["keys"], Lines.Select(line => $"mountdedup {line.Keys}\u0001record "));
        string screen = Shell.Run($$"""
            terminal() { env -u XDG_CONFIG_HOME -u XDG_DATA_HOME HOME="$PWD" LC_ALL=C.UTF-8 tmux -S socket -f /dev/null "$@"; }
            has_lines() { test $(wc -l <words) = $1; }
            terminal new-session -d -x 200 -y 100 sh -c 'exec {{shell}}'; trap 'terminal capture-pane -p; terminal kill-server' EXIT
            terminal send-keys 'source ./set-up' Enter; await test -f words
            # The terminal leaves line mode when the shell's editor takes over.
            is_editing() { stty -F "$(terminal display -p '#{pane_tty}')" | grep -e -icanon; }
            typed=0
            while IFS= read -r keys; do
                await is_editing; terminal send-keys -l "$keys"$'\r'; await has_lines $((++typed))
            done <keys
            """);
        Assert.Equal(Lines.Select(line => line.Word), File.ReadAllLines(Shell["words"]));
        Assert.DoesNotContain("mountdedup:", screen, StringComparison.Ordinal);
        Assert.False(File.Exists(Shell["ran"]));
    }
}
