using System.Security.Cryptography;
using System.Text;

namespace MountDedup.Storage.Serving;

/// <summary>
/// Bounds the connections to a folder, each of which is a process with memory of its own. A seat is a name in the kernel and no file, so
/// that a full or read-only disk can still be restored from, and it is free again however its process ends.
/// </summary>
internal static partial class Seats
{
    public const int Count = 16;

    /// <summary>A client that hears these words tries again.</summary>
    public const string AllTaken = "The server has too many connections";

    public static IDisposable Take(string folder)
    {
        string hash = Convert.ToHexString(SHA256.HashData(Encoding.UTF8.GetBytes(folder)));
        for (int number = 0; number < Count; number++)
        {
            if (TryClaim($"mountdedup-{hash}-{number}") is { } seat) { return seat; }
        }
        throw Protocol.Refusal($"{AllTaken}: it takes {Count} at once for each folder that it serves.");
    }
}
