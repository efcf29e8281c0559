using System.Numerics;

namespace MountDedup.Engine.Basics;

/// <summary>
/// Says when something that keeps failing is worth another try: after <paramref name="patience"/> failures in a row, each skips
/// twice as many chances as the one before. Threads may share it, since a lost update only costs or saves a try.
/// </summary>
internal sealed class Backoff(int patience, int maxSkipped)
{
    private int _failures, _skipping;

    public bool ShouldTry() => _skipping <= 0 || --_skipping < 0;

    public void Note(bool succeeded)
    {
        _failures = succeeded ? 0 : Math.Min(_failures + 1, patience + 30);
        _skipping = _failures <= patience ? 0 : Math.Min(1 << (_failures - patience), maxSkipped);
    }

    public void Skip(int chances)
    {
        _failures = patience + BitOperations.Log2((uint)chances);
        _skipping = chances;
    }
}
