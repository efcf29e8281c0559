using System.Text.RegularExpressions;
using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>The names that a client may give. None leads out of its store, or to what the server has there for itself.</summary>
internal static partial class ObjectNames
{
    public const int MaxFolders = 3;
    private const int MaxReadLength = 1000, MaxChangeLength = 128;

    /// <summary>It may be a stray that a sync program has left, which a writer must be able to see.</summary>
    public static bool MayRead(string name)
    {
        if (name.Length > MaxReadLength) { return false; }
        string[] parts = name.Split('/');
        return Plain().IsMatch(parts[0]) && Keeper.IsKept(name) && parts.All(IsOneStep);
    }

    /// <summary>Each file has just one such name, even where case is folded, so that the journal knows what was changed.</summary>
    public static bool MayChange(string name) =>
        name.Length <= MaxChangeLength && MayRead(name) && name.Count('/') <= MaxFolders && name.Split('/').All(Plain().IsMatch);

    /// <summary>Whether it names an entry of a folder on every system. Windows drops dots and spaces at the end.</summary>
    private static bool IsOneStep(string part) =>
        part is not ("" or [.., '.' or ' ']) && !part.Any(letter => letter is '\\' or ':' || char.IsControl(letter));

    [GeneratedRegex(@"\A[a-z0-9][a-z0-9._-]*\z")]
    private static partial Regex Plain();
}
