using CsCheck;
using MountDedup.Cli.Output;

namespace MountDedup.Tests.Cli.Output;

public sealed class TableTests
{
    [Theory]
    [InlineData("Message", "docs/2026/taxes/report.odt", "docs/2026/taxe…")]
    [InlineData("Path", "docs/2026/taxes/report.odt", "…xes/report.odt")]
    [InlineData("Name", "a rather long name.odt", "a rathe…ame.odt")]
    [InlineData("Path", "文書/二千二十六年/報告.odt", "…六年/報告.odt")]
    [InlineData("Message", "cafe\u0301 cafe\u0301 cafe\u0301 cafe\u0301", "cafe\u0301 cafe\u0301 cafe\u0301…")]
    public void Free_text_is_shortened_where_it_says_least(string heading, string text, string kept) =>
        Assert.Equal($"12  {kept}", TableLayout.Lines([" N", heading], [["12", text]], 19).Last());

    [Fact]
    public void Columns_line_up_by_what_the_terminal_shows() => Assert.Equal(
        ["Name   Size", "報告      1", "e\u0301        22", @"a\x0a   333"],
        TableLayout.Lines(["Name", " Size"], [["報告", "1"], ["e\u0301", "22"], ["a\n", "333"]], null));

    [Fact]
    public void Columns_that_find_no_room_are_left_out_whole_and_named() => Assert.Equal(
        ["N  Time        Message", "1  2026-12-25  Before the…", "No room for Size."],
        TableLayout.Lines([" N", "Time", " Size", "Message"], [["1", "2026-12-25", "123.4 MB", "Before the報告 went out"]], 27));

    [Fact]
    public void No_line_is_wider_than_the_terminal_and_a_pipe_gets_everything() =>
        Gen.Select(Gen.String[Gen.Char["a /報\u0301\e"], 1, 60].Array[3], Gen.Int[1, 100]).Holds(1000, sample =>
        {
            string[] headings = [" N", "Path", "Kind"];
            Assert.All(TableLayout.Lines(headings, [sample.Item1], sample.Item2), line => Assert.True(TextWidth.Of(line) <= sample.Item2));
            string piped = TableLayout.Lines(headings, [sample.Item1], null).Last();
            Assert.All(sample.Item1, cell => Assert.Contains(Terminal.Printable(cell), piped, StringComparison.Ordinal));
        });
}
