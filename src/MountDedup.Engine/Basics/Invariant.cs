namespace MountDedup.Engine.Basics;

internal static class Invariant
{
    /// <summary>Stops the work at hand when the engine's own logic is wrong. Unlike an assertion, it stays in release builds.</summary>
    public static void Holds(bool condition, string claim)
    {
        if (!condition) { throw new InvalidOperationException($"Broken invariant: {claim}."); }
    }
}
