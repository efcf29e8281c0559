using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Operations;

/// <summary>Each of the <paramref name="Changes"/> has a value that its setting takes.</summary>
internal sealed record SettingsRequest(string Store, IReadOnlyDictionary<Setting, string> Changes, TimeSpan? Wait = null);

internal static class SettingsOperation
{
    public static SettingsReport Run(SettingsRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd);
        Store store = location.Open();
        StoreSettings settings = Wanted(store, request);
        bool namesKeeping = request.Changes.ContainsKey(Setting.KeepDeleted);
        if (namesKeeping && store.Objects.IsRemote && (settings.KeepDeleted > TimeSpan.Zero || store.Objects.FindPast() is not null))
        {
            throw new StoreException($"Whether '{location.Path}' keeps what is deleted is not for a client to say, so nothing has " +
                "changed. A server keeps it under 'mountdedup serve --keep-deleted', and a bucket if it has versioning.");
        }

        // A store that needs no settings gets none, so that release 0.1.0 can still write to it.
        bool needsSettings = store.State.Settings is not null || StoreSettings.DefaultFor(store.Objects) is not null ||
            settings != new StoreSettings(Parity: false);
        if (request.Changes.Count > 0 && needsSettings) { settings = Change(location, store, request, frontEnd); }
        else if (store.State.Settings is null && settings.Parity)
        {
            frontEnd.Notice("The store has no parity yet; its next backup starts on it.");
        }

        if (store.Objects.IsRemote && !store.Options.IsPast && request.Changes.Count == 0)
        {
            string keeps = store.Objects.FindPast() is null ? "does not keep" : "keeps";
            frontEnd.Remark($"This place {keeps} what is deleted. That is for the server or the bucket to decide.");
        }

        // A server may keep this folder for longer than its own setting says.
        if (store.Objects.FindKeeper()?.KeepTime is { } time && time > settings.KeepDeleted)
        {
            settings = settings with { KeepDeleted = time };
        }

        string? keepDeleted = store.Objects.IsRemote ? null : Setting.KeepDeleted.Show(settings);
        return new(Setting.Parity.Show(settings), keepDeleted, Setting.Compression.Show(settings));
    }

    private static StoreSettings Wanted(Store store, SettingsRequest request)
    {
        StoreSettings? defaults = StoreSettings.DefaultFor(store.Objects);
        StoreSettings present = store.State.Settings ?? defaults?.AsUpgradeAfter(store.State.Epoch) ?? new(Parity: false);
        // Who asks for parity gets all of it now, and not bit by bit.
        if (request.Changes.ContainsKey(Setting.Parity)) { present = present with { UpgradeEpoch = 0 }; }

        return request.Changes.Aggregate(present, (settings, change) => change.Key.Apply(settings, change.Value)!);
    }

    private static StoreSettings Change(StoreLocation location, Store store, SettingsRequest request, IFrontEnd frontEnd)
    {
        using var writer = new WriterLink(location, store, "settings", request.Wait);
        if (store.State.Settings is null) { frontEnd.Notice($"The store '{location.Path}' gets settings. {StoreLocation.OneWay}"); }

        // Again, since it may have waited for another writer.
        StoreSettings settings = Wanted(store, request);
        // Only who names parity waits until all of the store has it.
        var change = new ControlRequest(ControlVerb.Settings, Full: request.Changes.ContainsKey(Setting.Parity), Settings: settings);
        frontEnd.Run("Run it again to finish.", work => writer.Send(change, work));
        if (!request.Changes.ContainsKey(Setting.KeepDeleted) || store.Objects.FindKeeper() is not { } keeper) { return settings; }

        keeper.KeepFor(settings.KeepDeleted);
        keeper.Expire();
        // The keeper rounds up to whole seconds.
        DateTimeOffset promised = DateTimeOffset.Now.AddSeconds(1) + settings.KeepDeleted;
        if (Keeping.Held(store) is { } held && held.Until > promised)
        {
            frontEnd.Notice($"{held} So is what is deleted before then. 'mountdedup forget --purge' frees it now.");
        }

        return settings;
    }
}
