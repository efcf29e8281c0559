using System.CommandLine;

namespace MountDedup.Cli.Input;

/// <summary>The password of a command's second store.</summary>
internal sealed class OtherPasswordOption(string description)
{
    public Option<string> Option { get; } = new("--other-password-file") { Description = description, HelpName = "FILE" };

    public PasswordText? Read(ParseResult parsed) => parsed.GetValue(Option) is { } path ? Passwords.FromFile(path) : null;
}
