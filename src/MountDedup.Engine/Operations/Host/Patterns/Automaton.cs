using System.Collections.Concurrent;
using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// Reads a path once for all globs together. A state is the set of steps that the text so far can have led to. States are made when
/// first reached and then remembered, so a character usually costs one look-up, and at worst one visit to each step.
/// Any number of threads may use it at once.
/// </summary>
internal sealed class Automaton
{
    // Lists of hundreds of lines stay within this. Beyond it, all states are forgotten and made anew.
    private const long MaxRememberedBytes = 32 << 20;
    private const int AsciiCount = 128, BytesPerState = (AsciiCount * 8) + 128, BytesPerLink = 64;

    private readonly List<Step> _steps = [];
    private readonly List<int> _ruleOfStep = [];
    private readonly Dictionary<Glob, int> _firstSteps = [];
    private readonly ConcurrentDictionary<(State From, int Character), State> _otherLinks = new();

    // The lock guards what follows it.
    private readonly Lock _lock = new();
    private readonly Dictionary<int[], State> _states = new(new SameSteps());
    private readonly HashSet<State> _linked = [];
    private readonly List<int> _reached = [];
    private readonly bool[] _isReached;
    private long _rememberedBytes;

    /// <summary>Each rule is some globs.</summary>
    public Automaton(IReadOnlyList<List<Glob>> rules)
    {
        for (int rule = 0; rule < rules.Count; rule++)
        {
            foreach (Glob glob in rules[rule])
            {
                _firstSteps[glob] = _steps.Count;
                _steps.AddRange(glob.Steps);
                // One more that takes nothing, so that no glob runs on into the next.
                _steps.Add(new(StepKind.One, _ => false));
                _ruleOfStep.AddRange(Enumerable.Repeat(rule, glob.Steps.Count + 1));
            }
        }
        _isReached = new bool[_steps.Count];
    }

    /// <summary>The steps that one glob has reached after a text.</summary>
    public int[] StepsAfter(Glob glob, string text)
    {
        lock (_lock)
        {
            Reach(_firstSteps[glob]);
            int[] steps = TakeReached();
            for (int place = 0; place < text.Length && steps.Length > 0;) { steps = Advance(steps, PatternText.Take(text, ref place)); }
            return steps;
        }
    }

    public bool IsInTail(Glob glob, int step) => step - _firstSteps[glob] >= glob.TailStart;

    public bool IsEnd(int step) => _steps[step].Kind is StepKind.End or StepKind.FolderEnd;

    public State StateOf(IEnumerable<int> steps)
    {
        lock (_lock) { return Remember([.. steps.Distinct().Order()]); }
    }

    public State Read(State state, string text)
    {
        for (int place = 0; place < text.Length;) { state = Read(state, PatternText.Take(text, ref place)); }
        return state;
    }

    public State Read(State state, int character)
    {
        State? next = character < AsciiCount ? state.AsciiLinks[character] : _otherLinks.GetValueOrDefault((state, character));
        return next ?? Link(state, character);
    }

    private State Link(State state, int character)
    {
        lock (_lock)
        {
            if (_rememberedBytes > MaxRememberedBytes) { ForgetAll(); }
            State next = Remember(Advance(state.Steps, character));
            if (character < AsciiCount)
            {
                _linked.Add(state);
                Volatile.Write(ref state.AsciiLinks[character], next);
            }
            else
            {
                _otherLinks[(state, character)] = next;
                _rememberedBytes += BytesPerLink;
            }
            return next;
        }
    }

    private void ForgetAll()
    {
        // A state that is still in use must not keep the others alive.
        foreach (State state in _linked) { Array.Clear(state.AsciiLinks); }
        _linked.Clear();
        _otherLinks.Clear();
        _states.Clear();
        _rememberedBytes = 0;
    }

    private State Remember(int[] steps)
    {
        if (_states.TryGetValue(steps, out State? known)) { return known; }
        int forFile = -1, forFolder = -1;
        foreach (int step in steps)
        {
            if (_steps[step].Kind == StepKind.End) { forFile = _ruleOfStep[step]; }
            if (IsEnd(step)) { forFolder = _ruleOfStep[step]; }
        }
        var state = new State(steps, forFile, forFolder);
        _states[steps] = state;
        _rememberedBytes += BytesPerState + (steps.Length * sizeof(int));
        return state;
    }

    private int[] Advance(int[] steps, int character)
    {
        foreach (int index in steps)
        {
            Step step = _steps[index];
            if (step.Takes is not null && step.Takes(character)) { Reach(step.Kind == StepKind.Run ? index : index + 1); }
        }
        return TakeReached();
    }

    /// <summary>Reaches a step, and those that follow from it with no character read.</summary>
    private void Reach(int index)
    {
        for (; !_isReached[index]; index++)
        {
            _isReached[index] = true;
            _reached.Add(index);
            StepKind kind = _steps[index].Kind;
            if (kind == StepKind.One) { return; }
            if (kind == StepKind.Optional)
            {
                Reach(index + 1);
                index += 2;
            }
        }
    }

    private int[] TakeReached()
    {
        int[] steps = [.. _reached];
        _reached.Clear();
        foreach (int index in steps) { _isReached[index] = false; }
        Array.Sort(steps);
        return steps;
    }

    internal sealed class State(int[] steps, int lastRuleForFile, int lastRuleForFolder)
    {
        public int[] Steps => steps;

        public State?[] AsciiLinks { get; } = new State?[AsciiCount];

        /// <summary>The index of the last rule that matches the text so far, or -1.</summary>
        public int LastRule(bool isFolder) => isFolder ? lastRuleForFolder : lastRuleForFile;
    }

    private sealed class SameSteps : IEqualityComparer<int[]>
    {
        public bool Equals(int[]? x, int[]? y) => x.AsSpan().SequenceEqual(y);

        public int GetHashCode(int[] steps) => (int)XxHash3.HashToUInt64(MemoryMarshal.AsBytes(steps.AsSpan()));
    }
}
