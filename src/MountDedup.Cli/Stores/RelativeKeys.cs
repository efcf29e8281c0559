using MountDedup.Cli.Input;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;

namespace MountDedup.Cli.Stores;

/// <summary>Unlocks the second of two related stores: with its own password, or else with the first one's key if they share it.</summary>
internal static class RelativeKeys
{
    public static StoreConfig Unlock(StoreConfig config, IObjectStore objects, Store relative, PasswordText? own, IFrontEnd frontEnd)
    {
        // Its secret comes from its key, so no plain store can have the same.
        if (config is { IsEncrypted: true, HasOwnKey: false } && !relative.Config.IsEncrypted) { throw Unrelated(); }

        if (config.IsEncrypted)
        {
            config = config.Unlock(FindMasterKey(config, objects, relative, own, frontEnd));
        }
        else if (own is not null)
        {
            throw new StoreException(
                $"The store '{objects.Location}' is not encrypted, and only a new one can be. " +
                "Leave out --other-password-file, or name a new place.");
        }

        return config.Secret.AsSpan().SequenceEqual(relative.Config.Secret) ? config : throw Unrelated();

        StoreException Unrelated() => Kinship.Unrelated(relative.Objects.Location, objects.Location);
    }

    private static byte[] FindMasterKey(StoreConfig config, IObjectStore objects, Store relative, PasswordText? own, IFrontEnd frontEnd)
    {
        var keys = new KeyFiles(objects);
        if (own is not null)
        {
            if (own.Warning is { } warning) { frontEnd.Notice(warning); }

            return keys.Unlock(own.Password);
        }

        if (config.SharesKeyWith(relative.Config)) { return relative.Config.MasterKey!; }

        try
        {
            return keys.Unlock(frontEnd.PasswordOf(objects.Location));
        }
        catch (StoreException error) when (error is not (DamagedDataException or NewerFormatException))
        {
            throw new StoreException($"'{objects.Location}' has a password of its own. Give it with --other-password-file.", error);
        }
    }
}
