using System.Globalization;

namespace MountDedup.Storage.Folders;

/// <summary>
/// A network filesystem may answer a listing from its cache, and on a read-only mount nothing clears that. Opening a file does ask the
/// server. So a listing is tested by opening files, and newer heads are found by their numbers.
/// </summary>
internal static class NetworkListing
{
    private const string HeadPrefix = ObjectStores.HeadFolder + "/";

    /// <summary>What the folder holds now. Null if only a new listing can tell.</summary>
    public static IReadOnlyList<string>? Correct(IReadOnlyList<string> listed, Func<string, bool> exists)
    {
        long newest = listed.Select(NumberOf).DefaultIfEmpty().Max();
        // A new key takes the place of the old ones. A stray name, such as a dead link's, says nothing of that.
        if (newest == 0) { return listed.Where(ObjectStores.IsOfCreation).All(exists) ? listed : null; }
        string[] twins = TwinsOf(newest);
        if (twins.All(listed.Contains) && exists(twins[0]) && !exists(TwinsOf(newest + 1)[0])) { return listed; }

        List<string> found = [.. twins.Where(exists)];
        for (long number = newest + 1; ; number++)
        {
            int countBefore = found.Count;
            found.AddRange(TwinsOf(number).Where(exists));
            if (found.Count == countBefore) { break; }
        }
        // A later snapshot has made these needless, and its number is not known.
        if (found.Count == 0) { return null; }
        return [.. listed.Except(twins).Where(exists), .. found];
    }

    private static string[] TwinsOf(long number)
    {
        string name = string.Create(CultureInfo.InvariantCulture, $"{HeadPrefix}{number:d12}");
        return [name, $"{name}.copy"];
    }

    /// <summary>Zero for what is no head.</summary>
    private static long NumberOf(string name)
    {
        string digits = Path.GetFileNameWithoutExtension(name);
        bool isNumber = long.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out long number);
        return isNumber && TwinsOf(number).Contains(name) ? number : 0;
    }
}
