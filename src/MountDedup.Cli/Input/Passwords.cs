using System.CommandLine;
using System.Diagnostics;
using System.Text;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Input;

/// <summary>Where this process gets a store's password.</summary>
internal static class Passwords
{
    public const string Variable = "MOUNTDEDUP_PASSWORD";
    private const int MaxSourceBytes = 64 << 10;
    private const string Sources = $"Give --password-file or --password-command, or set {Variable}.";

    private static Lazy<PasswordText?> Chosen = new(FromVariable);
    private static bool MayPrompt, HasWarned;

    public static Option<string> FileOption { get; } =
        new("--password-file")
        {
            Description = "Read the store's password from the first line of a file.",
            HelpName = "FILE",
            Recursive = true,
        };

    public static Option<string> CommandOption { get; } =
        new("--password-command") { Description = "Read it from what a shell command prints.", HelpName = "COMMAND", Recursive = true };

    /// <summary>Whether an option or the variable gives one.</summary>
    public static bool IsGiven => Chosen.Value is not null;

    public static void Use(ParseResult parsed)
    {
        MayPrompt = true;
        Chosen = new(() => (parsed.GetValue(FileOption), parsed.GetValue(CommandOption)) switch
        {
            ({ } path, _) => FromFile(path),
            (_, { } command) => FromCommand(command),
            _ => FromVariable(),
        });
    }

    /// <summary>For opening. A doubtful file may be what the store was made with, so it counts, with a warning.</summary>
    public static byte[] Of(string store)
    {
        if (Chosen.Value is not { } given)
        {
            return Prompt($"Password for {Terminal.Name(Encoding.UTF8.GetBytes(store))}: ", $"The store '{store}' is encrypted. {Sources}");
        }
        if (given.Warning is { } warning && !HasWarned)
        {
            HasWarned = true;
            Terminal.Notice(warning);
        }
        return given.Password;
    }

    /// <summary>For a new store: what an option or the variable gives. Null if none does.</summary>
    public static byte[]? GivenAsNew() => Chosen.Value?.AsNew();

    public static byte[] NewFromFile(string path) => FromFile(path).AsNew();

    public static byte[] AskForNew(string withoutTerminal = $"An encrypted store needs a password. {Sources}")
    {
        byte[] password = Prompt("New password: ", withoutTerminal);
        return password.AsSpan().SequenceEqual(Prompt("The same again: ", withoutTerminal))
            ? password
            : throw new StoreException("The two passwords differ. Nothing has changed.");
    }

    public static PasswordText FromFile(string path)
    {
        try
        {
            using FileStream file = File.OpenRead(path);
            return FirstLine(ReadSome(file), $"The password file '{path}'");
        }
        catch (Exception error) when (error is (IOException and not StoreException) or UnauthorizedAccessException or ArgumentException)
        {
            throw new StoreException($"Cannot read the password file '{path}': {error.Message}", error);
        }
    }

    private static PasswordText FirstLine(byte[] content, string source)
    {
        var text = PasswordText.Parse(content, source);
        NotEmpty(text.Password, source);
        return text;
    }

    // An empty one is most likely a variable that a script forgot to set.
    private static byte[] NotEmpty(byte[] password, string source) =>
        password.Length > 0 ? password : throw new StoreException($"{source} is empty, and a password cannot be.");

    private static byte[] ReadSome(Stream stream)
    {
        byte[] text = new byte[MaxSourceBytes];
        int length = stream.ReadAtLeast(text, text.Length, throwOnEndOfStream: false);
        return length < text.Length ? text[..length] : throw new StoreException("That is over 64 KiB, and so no password.");
    }

    private static PasswordText? FromVariable() => Shell.Variable(Variable) is { } text ? new(NotEmpty(text, Variable)) : null;

    private static PasswordText FromCommand(string command)
    {
        ProcessStartInfo start = Shell.Command(command);
        start.RedirectStandardOutput = true;
        using Process process = Process.Start(start)!;
        byte[] text = ReadSome(process.StandardOutput.BaseStream);
        process.WaitForExit();
        return process.ExitCode == 0
            ? FirstLine(text, "What the password command printed")
            : throw new StoreException($"The password command failed with status {process.ExitCode}.");
    }

    private static byte[] Prompt(string prompt, string withoutTerminal) =>
        MayPrompt && StandardStreams.ReadSecret(prompt) is { } typed
            ? NotEmpty(typed, "What was typed")
            : throw new StoreException(withoutTerminal);
}
