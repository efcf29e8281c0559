using System.CommandLine;
using System.Text.RegularExpressions;
using MountDedup.Cli;
using MountDedup.Cli.Commands.Completion;
using MountDedup.Cli.Commands.Help;
using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Cli.Commands;

public sealed class HelpTests : ShellTest
{
    private readonly RootCommand _root = Program.CreateCommands();

    [Fact]
    public void Every_command_has_examples_of_itself_that_parse() => Assert.All(_root.Subcommands, command =>
    {
        Example[] examples = Assert.Contains(command.Name, Examples.ByCommand);
        Assert.InRange(examples.Length, 1, 3);
        Assert.All(examples, example => Assert.Same(command, Parse(example)));
    });

    [Fact]
    public void The_programs_own_examples_parse()
    {
        Assert.NotEmpty(Examples.OfProgram);
        Assert.All(Examples.OfProgram, example => Assert.Contains(Parse(example), _root.Subcommands));
    }

    [Theory]
    [InlineData("", "mountdedup help restore")]
    [InlineData("commit", "mountdedup commit ~/Backup -m 'Before the upgrade'")]
    public void Help_ends_with_examples_however_it_is_asked_for(string command, string lastExample)
    {
        string help = Shell.Run($"mountdedup {command} --help");
        Assert.EndsWith(lastExample, help, StringComparison.Ordinal);
        Assert.Equal(help, Shell.Run($"mountdedup help {command}"));
    }

    [Fact]
    public void Help_on_an_unknown_command_is_wrong_usage() => Shell.Refuses("mountdedup help frob", "no command 'frob'", exitCode: 2);

    [Fact]
    public void The_values_to_choose_from_are_listed_in_one_sentence() =>
        Shell.Refuses("mountdedup completion csh", "one of 'bash', 'zsh', 'fish'. Run", exitCode: 2);

    private Command Parse(Example example)
    {
        ParseResult parsed = _root.Parse(new BashLine(Regex.Replace(example.Arguments, " [|>].*", "")).Words);
        Assert.Empty(parsed.Errors);
        return parsed.CommandResult.Command;
    }
}
