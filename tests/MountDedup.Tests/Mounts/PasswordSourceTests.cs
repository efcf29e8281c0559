using MountDedup.Cli.Input;

namespace MountDedup.Tests.Mounts;

public sealed class PasswordSourceTests : ShellTest
{
    [Theory]
    [InlineData(@"Q\n\x8f\x00\xe3", "is binary")]
    [InlineData(@"ab\x00cd", "is binary")]
    [InlineData(@"# the backup's password\nsecret\n", "more than one line")]
    [InlineData(@" \nsecret\n", "more than one line")]
    [InlineData(@"secret\rmore", "more than one line")]
    public void A_password_that_is_being_set_must_be_all_of_its_file(string content, string words)
    {
        Shell.Run($"printf \"{content}\" >file; echo old >old; mountdedup init store --password-file old");

        Shell.Refuses("mountdedup init new --password-file file", words);
        Shell.Refuses("mountdedup backup new old --password-command 'cat file'", words);
        Shell.Refuses("mountdedup password store --password-file old --new-password-file file", words);

        Shell.Run("test ! -e new; mountdedup versions store --password-file old");
    }

    [Theory]
    [InlineData(@"\xef\xbb\xbf\r\ns\xc3\xa9same\r\n \r\n\r\n")]
    [InlineData(@"\xff\xfes\x00\xe9\x00s\x00a\x00m\x00e\x00\r\x00\n\x00")]
    [InlineData(@"se\xcc\x81same")]
    public void A_file_as_an_editor_saves_it_sets_the_password_that_was_typed(string content)
    {
        Shell.Run($"printf '{content}' >file; mountdedup init store --password-file file");

        ShellResult opened = Shell.Try(@"MOUNTDEDUP_PASSWORD=$'s\xc3\xa9same' mountdedup verify store");

        Assert.Equal(0, opened.ExitCode);
    }

    [Theory]
    [InlineData("8fe30a", "8fe3")]
    [InlineData("efbbbf8fe30d0a", "8fe3")]
    [InlineData("feff00e9000a", "c3a9")]
    public void A_file_gives_the_very_bytes_that_its_store_was_made_with(string file, string password) =>
        Assert.Equal(password, Convert.ToHexStringLower(PasswordText.Parse(Convert.FromHexString(file), "The file").Password));

    [Fact]
    public void A_doubtful_file_still_opens_its_store_with_a_warning()
    {
        Shell.Run(@"MOUNTDEDUP_PASSWORD=Q mountdedup init store; printf 'Q\n\x8f\x00' >file");

        ShellResult opened = Shell.Try("mountdedup verify store --password-file file");

        Assert.Equal(0, opened.ExitCode);
        Assert.Contains("only its first line counts", opened.Errors, StringComparison.Ordinal);
    }

    [Fact]
    public void A_stray_copy_of_the_old_key_is_named()
    {
        Shell.Run("echo old >old; echo new >new; mountdedup init store --password-file old; cp store/keys/*.copy store/keys/conflict");

        string said = Shell.Run("mountdedup password store --password-file old --new-password-file new 2>&1");

        Assert.Contains("'keys/conflict' in the store is a stray copy", said, StringComparison.Ordinal);
    }
}
