using System.Text;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>Where a <see cref="Glob"/> starts to read a path.</summary>
internal enum Anchor
{
    /// <summary>At the top of the absolute path.</summary>
    Top,

    /// <summary>At the source, and at the start of a source that was written as a relative path.</summary>
    Source,

    /// <summary>Only at the start of such a relative path.</summary>
    WorkingFolder,

    /// <summary>As in borg: at the start of the path, be it absolute or relative.</summary>
    Start,
}

internal enum StepKind
{
    /// <summary>Takes one character.</summary>
    One,

    /// <summary>Takes any number of characters, or none.</summary>
    Run,

    /// <summary>The two steps after it may be passed over.</summary>
    Optional,

    /// <summary>A folder that gets here matches. The steps after it are for what the folder holds.</summary>
    FolderEnd,

    /// <summary>A path that gets here matches.</summary>
    End,
}

internal readonly record struct Step(StepKind Kind, Predicate<int>? Takes = null);

/// <summary>
/// A pattern as steps, which read a path that has no slash at its start and one at its end.
/// The steps from <see cref="TailStart"/> on take what lies below a match.
/// </summary>
internal sealed class Glob(Anchor anchor)
{
    private readonly List<Step> _steps = [];

    public Anchor Anchor => anchor;

    public IReadOnlyList<Step> Steps => _steps;

    public int TailStart { get; private set; } = int.MaxValue;

    public void Add(StepKind kind, Predicate<int>? takes = null) => _steps.Add(new(kind, takes));

    public void AddCharacter(int character) => Add(StepKind.One, CharacterSet.Only(character));

    /// <summary>Any number of names, each with its slash.</summary>
    public void AddFolders()
    {
        Add(StepKind.Optional);
        Add(StepKind.Run, CharacterSet.Any);
        AddCharacter('/');
    }

    public void StartTail() => TailStart = _steps.Count;

    /// <summary>Has it read a path in lower case. A drive's letter is a capital in patterns and paths alike.</summary>
    public void IgnoreCase(bool startsWithDrive)
    {
        for (int index = startsWithDrive ? 1 : 0; index < _steps.Count; index++)
        {
            if (_steps[index] is { Takes: { } takes } step) { _steps[index] = step with { Takes = character => takes(Lower(character)) }; }
        }
    }

    private static int Lower(int character) => Rune.TryCreate(character, out Rune rune) ? Rune.ToLowerInvariant(rune).Value : character;
}
