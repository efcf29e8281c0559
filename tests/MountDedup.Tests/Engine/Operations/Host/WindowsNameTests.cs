using System.Text;
using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Tests.Engine.Operations.Host;

public sealed class WindowsNameTests
{
    // Pieces that the rules treat specially, so that short names meet every rule.
    private static readonly string[] Pieces =
    [
        "a", "A", "é", "É", ".", " ", ".txt", "CON", "com1", "~0a1b2c3d", "\uf03a", "\uf02e", "\uf020", "\uf04e", "\uf02f", "\uf000",
            "\uefff", "\uefef",
        "\uef80", "\uefba", "\uefed", "\uefa0", "\ud83d", "\udcc4", "\uf0b7",
    ];

    private static readonly Gen<byte[]> StoredNames = Gen.OneOf(
            Gen.OneOfConst(Pieces).Select(piece => Wtf8.Encode(piece)),
            Gen.OneOfConst<byte[]>([0xff], [0xef], [0x80], [0xba], [1], [.. ":"u8], [.. "\\"u8]))
        .Array[1, 5].Select(pieces => pieces.SelectMany(piece => piece).ToArray()).Where(name => Names.IsValid(name));

    [Theory]
    [InlineData("報告 📄.txt", "報告 📄.txt")]
    [InlineData("a:b\\c*?", "a\uf03ab\uf05cc\uf02a\uf03f")]
    [InlineData("dot.", "dot\uf02e")]
    [InlineData("aux.c", "au\uf078.c")]
    [InlineData("COM1 .txt", "CO\uf04d1 .txt")]
    [InlineData("CONSOLE", "CONSOLE")]
    [InlineData("bullet \uf0b7", "bullet \uf0b7")]
    public void Only_what_Windows_forbids_changes(string stored, string shown) =>
        Assert.Equal(shown, WindowsNames.Show(Encoding.UTF8.GetBytes(stored)));

    [Fact]
    public void Every_stored_name_is_shown_as_a_legal_one_and_comes_back() => Gen.Select(StoredNames, Gen.Int[0, 2]).Holds(20_000, sample =>
    {
        (byte[] name, int marks) = sample;
        // Names that already look marked are the hard ones.
        name = marks == 2 ? Wtf8.Encode(WindowsNames.Show(name, hasTwin: true)) : name;
        string shown = WindowsNames.Show(name, hasTwin: marks == 1);
        Assert.DoesNotMatch(@"(?i)[\x00-\x1f""*/:<>?\\|]|[. ]$|^(con|com1) *(\.|$)", shown);
        Assert.Equal(name, WindowsNames.Store(shown));
    });

    [Fact]
    public void Every_name_that_Windows_allows_is_stored_and_shown_again() =>
        Gen.OneOfConst(Pieces).Array[1, 5].Select(pieces => string.Concat(pieces))
        .Where(name => !System.Text.RegularExpressions.Regex.IsMatch(name, @"(?i)[. ]$|^(con|com1) *(\.|$)")).Holds(20_000, name =>
        {
            Assert.True(Names.IsValid(WindowsNames.Store(name)));
            Assert.Equal(name, WindowsNames.Show(WindowsNames.Store(name)));
        });

    [Fact]
    public void The_longest_twins_still_fit_and_differ()
    {
        string[] shown =
            [.. "aA".Select(last => WindowsNames.Show([.. Encoding.ASCII.GetBytes($"{new string('n', 250)}{last}.txt")], hasTwin: true))];
        Assert.All(shown, name => Assert.Matches(@"^n{242}~[0-9a-f]{8}\.txt$", name));
        Assert.NotEqual(shown[0], shown[1]);
    }

    [Fact]
    public void Seeking_finds_the_spellings_that_a_scan_finds() =>
        Gen.OneOfConst("a", "A", "b", "B", "é", "É", "σ", "Σ", "ς", "_", "📄").Array[1, 3].Select(letters => string.Concat(letters))
            .Array[1, 60].Holds(200, folder =>
        {
            byte[][] sorted = [.. folder.Skip(1).Distinct().Select(Encoding.UTF8.GetBytes).Order(ByteOrder.Instance)];
            var spellings = new Spellings(after => Array.Find(sorted, name => ByteOrder.Instance.Compare(name, after) > 0));
            Assert.All(folder, wanted => Assert.Equal(
                sorted.Where(name => Encoding.UTF8.GetString(name).Equals(wanted, StringComparison.OrdinalIgnoreCase)),
                spellings.Of(Encoding.UTF8.GetBytes(wanted))));
        });

    [Theory]
    [InlineData(0, 0, 116_444_736_000_000_000)]
    [InlineData(-1, 999_999_999, 116_444_735_999_999_999)]
    [InlineData(long.MinValue, 0, 1)]
    [InlineData(long.MaxValue, 0, 2_650_467_743_999_999_999)]
    public void Times_become_the_nearest_that_Windows_has(long seconds, int nanoseconds, long fileTime)
    {
        Assert.Equal(fileTime, new Timestamp(seconds, nanoseconds).ToFileTime());
        Assert.Equal(fileTime, Timestamp.FromFileTime(fileTime).ToFileTime());
    }
}
