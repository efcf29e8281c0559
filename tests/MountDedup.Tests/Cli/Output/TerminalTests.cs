using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Cli.Output;

/// <summary>The released program on a terminal, and off one.</summary>
public sealed class TerminalTests : ShellTest
{
    private static readonly string LongText = new('x', 150);

    public TerminalTests() => Shell.Run($"mkdir src; touch src/{LongText}; mountdedup backup store src -m {LongText} 2>&1");

    [Theory]
    [InlineData("NO_COLOR=1 mountdedup versions store", 60)]
    [InlineData("NO_COLOR=1 COLUMNS=40 mountdedup versions store", 40)]
    [InlineData("TERM=dumb mountdedup ls store 1 src", 60)]
    public void A_table_fills_the_terminal_and_no_more(string command, int columns) =>
        Assert.Equal(columns, OnTerminal(command).Split("\r\n").Max(line => line.TrimEnd('\r').Length));

    [Theory]
    [InlineData("mountdedup versions store", "\e[1mVersion")]
    [InlineData("mountdedup versions absent || test $? = 1", "\e[31mmountdedup:\e[0m ")]
    public void Colour_is_only_for_a_terminal_that_wants_it(string command, string coloured)
    {
        Assert.StartsWith(coloured, OnTerminal(command), StringComparison.Ordinal);
        Assert.DoesNotContain('\e', OnTerminal($"NO_COLOR=1 {command}; TERM=dumb {command}; ({command}) 2>&1 | cat"));
    }

    [Theory]
    [InlineData("versions store")]
    [InlineData("ls store 1 src")]
    public void A_pipe_gets_whole_lines(string arguments) =>
        Assert.Contains(LongText, OnTerminal($"COLUMNS=40 mountdedup {arguments} | cat"), StringComparison.Ordinal);

    private string OnTerminal(string command) =>
        Shell.Run($"env -u NO_COLOR -u COLUMNS TERM=xterm SHELL=/bin/sh script -qec 'stty cols 60; {command}' /dev/null");
}
