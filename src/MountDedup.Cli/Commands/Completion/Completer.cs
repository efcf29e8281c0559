using System.CommandLine;
using System.CommandLine.Completions;

namespace MountDedup.Cli.Commands.Completion;

/// <summary>
/// Works out from the command tree what may come next on a line. What a value is follows from its name in the help,
/// such as STORE or FILE.
/// </summary>
internal sealed class Completer
{
    private readonly RootCommand _root;
    private readonly List<string> _operands = [];
    private Command _command;
    private Option? _awaitingValue;
    private bool _optionsHaveEnded;

    private Completer(RootCommand root) => _command = _root = root;

    private IEnumerable<Option> Options =>
        _command.Options.Union(_root.Options.Where(option => option.Recursive)).Where(option => !option.Hidden);

    /// <summary><paramref name="words"/> follow the program's name and have no quotes. The last is the one being typed.</summary>
    public static Suggestions Suggest(RootCommand root, IReadOnlyList<string> words)
    {
        var completer = new Completer(root);
        foreach (string word in words.SkipLast(1)) { completer.Read(word); }
        Suggestions all = completer.Complete(words[^1]);
        return all with { Words = all.Words.Where(each => each.Word.StartsWith(words[^1], StringComparison.Ordinal)) };
    }

    private void Read(string word)
    {
        if (_awaitingValue is not null) { _awaitingValue = null; }
        else if (!_optionsHaveEnded && word == "--") { _optionsHaveEnded = true; }
        else if (!_optionsHaveEnded && word is ['-', _, ..]) { _awaitingValue = OptionWithValue(word); }
        else if (_command.Subcommands.FirstOrDefault(each => each.Name == word) is { } command) { _command = command; }
        else { _operands.Add(word); }
    }

    private Suggestions Complete(string typed)
    {
        if (_awaitingValue is not null) { return Values(_awaitingValue, _awaitingValue.HelpName, typed); }
        if (!_optionsHaveEnded && typed.Split('=', 2) is [var name, var value] && OptionWithValue(name) is { } option)
        {
            Suggestions values = Values(option, option.HelpName, value);
            return values with { Words = values.Words.Select(each => each with { Word = $"{name}={each.Word}" }) };
        }
        if (_optionsHaveEnded || !typed.StartsWith('-'))
        {
            if (_command.Subcommands.Count > 0) { return Names(_operands.Count == 0 ? _command.Subcommands : []); }
            if (ArgumentAt(_operands.Count) is { } argument) { return Values(argument, argument.Name, typed); }
        }
        return Names(_optionsHaveEnded ? [] : Options);
    }

    private static Suggestions Names(IEnumerable<Symbol> symbols) =>
        Suggestions.Of(symbols.Where(symbol => !symbol.Hidden).Select(symbol => new Suggestion(symbol.Name, symbol.Description ?? "")));

    private Suggestions Values(Symbol symbol, string? valueName, string typed) => valueName switch
    {
        "STORE" or "OTHER" or "DIR" or "TARGET" => Suggestions.Folders,
        "FILE" => Suggestions.Files,
        "PATH" when _command.Name == "backup" => Suggestions.Files,
        "PATH" or "P" => Suggestions.Of(StoredNames.Paths(Operand("STORE"), Operand("VERSION") ?? "latest", typed)),
        "NAME" when _command.Name is "retire" or "forget" => Suggestions.Of(StoredNames.Sources(Operand("STORE"))),
        "VERSION" or "A" or "B" => Suggestions.Of(StoredNames.Versions(Operand("STORE"))),
        // In a name such as TIME|never, what is in lower case stands for itself.
        _ => Suggestions.Of(symbol.GetCompletions(CompletionContext.Empty).Select(item => item.Label)
            .Union(valueName?.Split('|').Where(choice => choice.All(char.IsAsciiLetterLower)) ?? []).Select(word => new Suggestion(word))),
    };

    private Option? OptionWithValue(string name) =>
        Options.FirstOrDefault(option => option.Arity.MinimumNumberOfValues > 0 && (option.Name == name || option.Aliases.Contains(name)));

    private Argument? ArgumentAt(int place) =>
        _command.Arguments.FirstOrDefault(argument => (place -= argument.Arity.MaximumNumberOfValues) < 0);

    private string? Operand(string name) => _operands.Where((_, place) => ArgumentAt(place)?.Name == name).FirstOrDefault();
}
