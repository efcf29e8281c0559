using System.Text;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>An <see cref="ExcludeList"/> as it applies below one source. Any number of threads may use it at once.</summary>
internal sealed class SourceExcludes
{
    // No name holds a NUL, so what matches this one matches whatever the name.
    private const string AnyName = "\0";

    private readonly IReadOnlyList<Rule> _rules;
    private readonly Automaton _automaton;
    private readonly SourceSpellings _spellings;
    private readonly Automaton.State _start;
    private readonly List<(int Rule, string Spelling)> _regexes = [];
    private readonly HashSet<int> _reaching = [];
    private int _lastRuleForAll = -1;
    private int _lastRuleForSource = -1;

    public SourceExcludes(IReadOnlyList<Rule> rules, Automaton automaton, SourceSpellings spellings)
    {
        _rules = rules;
        _automaton = automaton;
        _spellings = spellings;
        var steps = new List<int>();
        for (int rule = 0; rule < rules.Count; rule++)
        {
            if (rules[rule].Regex is { } regex) { StartRegex(rule, regex, spellings); }
            foreach (Glob glob in rules[rule].Globs)
            {
                foreach (string spelling in spellings.From(glob.Anchor))
                {
                    int[] reached = StartGlob(rule, glob, spelling, isAsWritten: spelling == spellings.AsWritten);
                    if (reached.Length > 0) { _reaching.Add(rule); }
                    steps.AddRange(reached);
                }
            }
        }
        _start = automaton.StateOf(steps);
    }

    public bool IsEmpty => _reaching.Count == 0;

    /// <summary>
    /// The line that matches the source itself, or a folder above it. A source is backed up because it was named, so a plain
    /// pattern has no effect by that. One of borg's leaves out all that the source holds, as it does there. Either needs a notice.
    /// </summary>
    public PatternLine? MatchingSource => ExcludingLine(_lastRuleForSource);

    /// <summary>Null if only a later release knows one of the patterns.</summary>
    public static SourceExcludes? Decode(ref ByteReader reader)
    {
        var rules = new Rule[reader.Count()];
        if (rules.Length == 0) { return ExcludeList.Empty.For([], [], []); }
        for (int index = 0; index < rules.Length; index++)
        {
            if (RuleText.Decode(ref reader) is not { } text) { return null; }
            rules[index] = Rule.From(text);
        }
        return new ExcludeList(rules).For(reader.Bytes().ToArray(), reader.Bytes().ToArray(), reader.Bytes().ToArray());
    }

    /// <summary>Leaves out the rules that can match nothing in this source.</summary>
    public void Encode(ByteWriter writer)
    {
        writer.Number(_reaching.Count);
        if (IsEmpty) { return; }
        foreach (int rule in _reaching.Order()) { _rules[rule].Text.Encode(writer); }
        foreach (byte[] path in _spellings.Paths) { writer.Bytes(path); }
    }

    /// <summary>The line that leaves out a path such as <c>docs/a.txt</c>, or null. No folder above it may have been left out.</summary>
    public PatternLine? Excluding(ReadOnlySpan<byte> pathBelowSource, bool isFolder)
    {
        Automaton.State state = _start;
        string? text = null;
        if (Ascii.IsValid(pathBelowSource))
        {
            foreach (byte character in pathBelowSource) { state = _automaton.Read(state, character); }
        }
        else
        {
            text = PatternText.Of(pathBelowSource);
            state = _automaton.Read(state, text);
        }
        int last = Math.Max(_lastRuleForAll, _automaton.Read(state, '/').LastRule(isFolder));
        if (_regexes.Count > 0) { last = LastRegexAfter(last, text ?? PatternText.Of(pathBelowSource)); }
        return ExcludingLine(last);
    }

    public bool IsReachedBy(int rule) => _reaching.Contains(rule);

    private PatternLine? ExcludingLine(int rule) => rule < 0 || _rules[rule].Includes ? null : _rules[rule].Line;

    private int LastRegexAfter(int last, string pathBelowSource)
    {
        string path = "";
        string? spelled = null;
        for (int index = _regexes.Count - 1; index >= 0 && _regexes[index].Rule > last; index--)
        {
            (int rule, string spelling) = _regexes[index];
            if (spelling != spelled)
            {
                path = spelling + pathBelowSource;
                spelled = spelling;
            }
            if (_rules[rule].Regex!.Matches(path)) { return rule; }
        }
        return last;
    }

    private int[] StartGlob(int rule, Glob glob, string spelling, bool isAsWritten)
    {
        int[] reached = _automaton.StepsAfter(glob, spelling);
        bool matchesSource = spelling.Length > 0 && reached.Any(_automaton.IsEnd);
        if (glob.Anchor == Anchor.Start)
        {
            bool matchesAnyName = _automaton.StepsAfter(glob, $"{spelling}{AnyName}/").Any(_automaton.IsEnd);
            bool startsWithName = glob.Steps[0].Kind == StepKind.One;
            return Admit(rule, isAsWritten || startsWithName, matchesSource, matchesAnyName) ? reached : [];
        }
        if (matchesSource) { _lastRuleForSource = rule; }
        // Else "tmp" would empty every source below /tmp.
        return _rules[rule].Includes ? reached : Array.FindAll(reached, step => !_automaton.IsInTail(glob, step));
    }

    private void StartRegex(int rule, PathRegex regex, SourceSpellings spellings)
    {
        foreach (string spelling in spellings.From(Anchor.Start))
        {
            bool matchesSource = spelling.Length > 0 && regex.Matches(spelling.AsSpan()[..^1]);
            if (!Admit(rule, spelling == spellings.AsWritten, matchesSource, regex.Matches(spelling + AnyName))) { continue; }
            _regexes.Add((rule, spelling));
            if (!regex.WantsFirstSlash) { _reaching.Add(rule); }
        }
    }

    /// <summary>
    /// Whether a pattern of borg's applies under one spelling. borg sees only the one that was written,
    /// so a chance match in another, such as <c>*/tmp/*</c> in the working folder's path, must not empty the source.
    /// </summary>
    private bool Admit(int rule, bool isMeant, bool matchesSource, bool matchesAnyName)
    {
        if (!isMeant) { return !matchesSource && !matchesAnyName; }
        if (matchesSource)
        {
            _lastRuleForAll = rule;
            _lastRuleForSource = rule;
        }
        return true;
    }
}
