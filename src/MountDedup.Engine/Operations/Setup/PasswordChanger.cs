using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Setup;

internal static class PasswordChanger
{
    /// <summary>Asks for the new password only once it is clear that it can be set.</summary>
    public static void Change(Store store, Func<byte[]> newPassword, PasswordCost cost)
    {
        string location = store.Objects.Location;
        if (store.Config.MasterKey is not { } masterKey)
        {
            throw new StoreException($"The store '{location}' is not encrypted.") { Remedy = Remedy.StartEncrypted };
        }
        // All other keys are deleted, and a later release may keep more there than passwords.
        store.State.RefuseIfOnlyNewerMayWrite(location);
        new KeyFiles(store.Objects).SetPassword(masterKey, newPassword(), cost);
    }
}
