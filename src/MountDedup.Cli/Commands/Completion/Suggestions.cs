namespace MountDedup.Cli.Commands.Completion;

/// <summary>Shells complete local paths themselves, as their users are used to.</summary>
internal enum SuggestionKind { Words, Files, Folders }

internal sealed record Suggestion(string Word, string Description = "");

/// <summary>What may stand in the place of the word that is being typed.</summary>
internal sealed record Suggestions(SuggestionKind Kind, IEnumerable<Suggestion> Words)
{
    public static Suggestions Files { get; } = new(SuggestionKind.Files, []);

    public static Suggestions Folders { get; } = new(SuggestionKind.Folders, []);

    public static Suggestions Of(IEnumerable<Suggestion> words) => new(SuggestionKind.Words, words);
}
