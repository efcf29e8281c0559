using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>A setting that is null stays as it is.</summary>
internal sealed record SettingsRequest(string Store, bool? Parity = null, TimeSpan? Wait = null);

internal static class SettingsOperation
{
    public static SettingsReport Run(SettingsRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd);
        Store store = location.Open();
        StoreSettings? present = store.State.Settings ?? StoreSettings.DefaultFor(location.Objects);
        bool parity = request.Parity ?? present is { Parity: true };

        // A store that needs no settings gets none, so that release 0.1.0 can still write to it.
        if (request.Parity is not null && (present is not null || parity))
        {
            using var writer = new WriterLink(location, store, "settings", request.Wait);
            if (store.State.Settings is null) { frontEnd.Notice($"The store '{location.Path}' gets settings. {StoreLocation.OneWay}"); }

            var change = new ControlRequest(ControlVerb.Settings, Settings: new(parity));
            frontEnd.Run("Run it again to finish.", work => writer.Send(change, work));
        }
        else if (store.State.Settings is null && parity) { frontEnd.Notice("The store has no parity yet; its next backup starts on it."); }

        return new(parity ? "on" : "off");
    }
}
