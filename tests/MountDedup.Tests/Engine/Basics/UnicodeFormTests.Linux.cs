using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Engine.Basics;

public sealed class UnicodeFormTests
{
    [Fact]
    public void Both_forms_are_those_of_Python()
    {
        using var shell = new Scratch();
        // Each character that has another form, and seeded mixtures of letters, marks, Hangul and bytes that are not UTF-8.
        string[] rows = shell.Run("""
            python3 - <<'END'
            import random, unicodedata
            random.seed(1)
            everything = [chr(code) for code in range(0x30000)]
            composed = [each for each in everything if unicodedata.normalize("NFD", each) != each]
            marks = [each for each in everything if unicodedata.combining(each)]
            kinds = [composed[:1000], marks, marks[:60], "aeouAC/<", "\u1100\u1161\u11a8\uac00", "\udcff\udcc0"]
            mixtures = ["".join(random.choice(random.choice(kinds)) for _ in range(random.randrange(8))) for _ in range(20000)]
            for text in composed + [unicodedata.normalize("NFD", each) for each in composed] + mixtures:
                forms = text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)
                print(",".join(form.encode("utf-8", "surrogateescape").hex() for form in forms))
            END
            """).Split('\n');

        Assert.True(rows.Length > 40_000);
        Assert.All(rows, row =>
        {
            byte[][] forms = Array.ConvertAll(row.Split(','), Convert.FromHexString);
            Assert.Equal(forms[1], UnicodeForms.Composed(forms[0]));
            Assert.Equal(forms[2], UnicodeForms.Decomposed(forms[0]));
        });
    }
}
