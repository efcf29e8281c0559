using System.Text;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// The ignore files that count in a folder, the nearest first. The last line that matches a path in the nearest such file decides.
/// Any number of threads may use it at once.
/// </summary>
internal sealed class IgnoreRules
{
    private readonly Layer[] _layers;

    private IgnoreRules(Layer[] layers) => _layers = layers;

    public static IgnoreRules None { get; } = new([]);

    public bool IsEmpty => _layers.Length == 0;

    /// <summary>The rules for a folder in this one. <paramref name="place"/> is its path as users are to read it.</summary>
    public IgnoreRules Enter(byte[] pathBelowSource, byte[] place, FolderRules own)
    {
        // No .gitignore reaches into another repository, or into git's own folder, which a line such as "*.pack" would ruin.
        bool leavesRepository = own.IsRepository || IsGitsFolder(pathBelowSource);
        if (!leavesRepository && own.IgnoreFiles.Count == 0) { return this; }
        int start = pathBelowSource.Length == 0 ? 0 : pathBelowSource.Length + 1;
        string folder = Wtf8.Decode(place).TrimEnd('/');
        return new(
        [
            .. own.IgnoreFiles.Reverse().Select(file => new Layer(file, start, folder)),
            .. _layers.Where(layer => !(leavesRepository && layer.IsGits)),
        ]);
    }

    /// <summary>The line that leaves out an entry of the folder, or null.</summary>
    public PatternLine? Excluding(byte[] pathBelowSource, bool isFolder)
    {
        foreach (Layer layer in _layers)
        {
            if (layer.IsGits && IsGitsFolder(pathBelowSource)) { continue; }
            if (layer.LastMatch(pathBelowSource, isFolder) is { } line) { return line.Text[0] == '!' ? null : line; }
        }
        return null;
    }

    private static bool IsGitsFolder(ReadOnlySpan<byte> path) => path[(path.LastIndexOf((byte)'/') + 1)..].SequenceEqual(".git"u8);

    private sealed class Layer
    {
        private readonly List<PatternLine> _lines = [];
        private readonly Automaton _automaton;
        private readonly Automaton.State _first;
        private readonly int _start;

        /// <summary>Paths below the file's folder begin at <paramref name="start"/>.</summary>
        public Layer(IgnoreFile file, int start, string folder)
        {
            List<Glob> globs = [];
            string path = $"{folder}/{Wtf8.Decode(file.Name)}";
            foreach ((int number, string text) in GitSyntax.LinesOf(file.Content))
            {
                if (GitSyntax.Compile(text[0] == '!' ? text[1..] : text) is not { } glob) { continue; }
                globs.Add(glob);
                _lines.Add(new(Encoding.Latin1.GetBytes(text), $"{path}:{number}"));
            }
            _automaton = new(globs.ConvertAll(glob => new List<Glob> { glob }));
            _first = _automaton.StateOf(globs.SelectMany(glob => _automaton.StepsAfter(glob, "")));
            _start = start;
            IsGits = file.Name.AsSpan().SequenceEqual(".gitignore"u8);
        }

        public bool IsGits { get; }

        public PatternLine? LastMatch(byte[] pathBelowSource, bool isFolder)
        {
            Automaton.State state = _first;
            foreach (byte character in pathBelowSource.AsSpan(_start)) { state = _automaton.Read(state, character); }
            int last = _automaton.Read(state, '/').LastRule(isFolder);
            return last < 0 ? null : _lines[last];
        }
    }
}
