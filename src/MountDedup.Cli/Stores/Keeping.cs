using MountDedup.Cli.Output;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Stores;

/// <summary>What commands say about a store that keeps what is deleted.</summary>
internal static class Keeping
{
    /// <summary>Null if what is deleted there is gone at once.</summary>
    public static HeldReport? Held(Store store) => store.Objects.FindPast()?.GetHolding() is { } holding
        ? new(holding.Bytes, holding.Until?.ToLocalTime(), holding.Since.ToLocalTime())
        : null;

    /// <summary>To follow what a command has done.</summary>
    public static string AndFreed(long nowBytes, long laterBytes) => laterBytes > 0
        ? $"which frees {Terminal.Size(laterBytes)} once that is no longer kept"
        : $"and freed {Terminal.Size(nowBytes)}";

    /// <summary>After a change of password.</summary>
    public static void WarnOfOldKeys(Store store, Action<string> notice)
    {
        if (Held(store) is not { } held) { return; }

        string remedy = store.Objects.FindKeeper() is null ? "" : " 'mountdedup forget --purge' ends that now.";
        notice($"The old key is kept {held.HowLong()}, and with it the old password can still read the store.{remedy}");
    }
}
