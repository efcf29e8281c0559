using System.Globalization;

namespace MountDedup.Tests.Simulation;

/// <summary>Environment variables that lengthen a simulation, or replay a seed.</summary>
internal static class Settings
{
    public static int FirstSeed => Number("MOUNTDEDUP_SEED", 0);

    public static int Number(string name, int otherwise) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } text ? int.Parse(text, CultureInfo.InvariantCulture) : otherwise;
}
