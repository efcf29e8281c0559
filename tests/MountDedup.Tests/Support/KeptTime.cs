using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Support;

internal static class KeptTime
{
    /// <summary>Makes all that a folder keeps older, and removes nothing.</summary>
    public static void LetPass(string store, TimeSpan time)
    {
        using SafeFileHandle file = File.OpenHandle(Path.Join(store, Ledger.FileName), FileMode.Open, FileAccess.ReadWrite);
        Ledger ledger = Ledger.Read(file)!;
        (ledger with { Clock = ledger.Clock with { Age = ledger.Clock.Age + time } }).Write(file);
    }
}
