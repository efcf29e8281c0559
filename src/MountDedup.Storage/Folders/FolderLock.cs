using System.Text;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Folders;

/// <summary>
/// One hold on a store's folder: the system's lock on a file, and a lease too once any writer has come over a network. The folder
/// <c>lease/</c> says so, also to the machine that serves the store. For one thread at a time.
/// </summary>
internal sealed class FolderLock : IDisposable
{
    public const string FileName = "lock";

    private static readonly TimeSpan LeaseLifetime = TimeSpan.FromMinutes(1), RenewalInterval = LeaseLifetime / Lease.RenewalsInALifetime;

    // A live writer notices the new folder several times over in this time.
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(2);

    private readonly string _location, _holder;
    private readonly SafeFileHandle _file;
    private Lease? _lease;
    private bool _hasSigned;

    // By the wall clock, which goes on while the machine sleeps.
    private DateTime _renewed;

    /// <summary>Fails with <see cref="StorageFault.Locked"/> while another has it.</summary>
    public FolderLock(StoreFolder folder, string location, string holder)
    {
        _location = location;
        _holder = holder;
        _file = folder.TryLock(FileName) ?? throw Lease.InUse(location, LeaseHolder(location) ?? SignerOf(location));
        try
        {
            if (folder.IsOnNetwork && !folder.Has(Lease.Folder)) { StartLeasing(folder); }
            if (folder.Has(Lease.Folder)) { TakeLease(folder); }
            Sign(folder);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>Null if nobody holds the store.</summary>
    public static string? HolderOf(string location)
    {
        string path = Path.Join(location, FileName);
        return LeaseHolder(location) ?? (File.Exists(path) && DurableFiles.IsLocked(path) ? SignerOf(location) : null);
    }

    /// <summary>Renews what is due. False if the hold may have been broken, so that another writer could get in.</summary>
    public bool Keep(StoreFolder folder)
    {
        if (!folder.IsSameFile(FileName, _file)) { return false; }
        if (_lease is null)
        {
            try
            {
                if (folder.Has(Lease.Folder)) { TakeLease(folder); }
                return true;
            }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.Locked)
            {
                return false;
            }
        }
        DateTime now = DateTime.UtcNow;
        TimeSpan age = (now - _renewed).Duration();
        if (age < RenewalInterval) { return true; }
        if (age > LeaseLifetime - RenewalInterval || !_lease.Renew()) { return false; }
        _renewed = now;
        return true;
    }

    public void Dispose()
    {
        if (_hasSigned && !_file.IsClosed) { FileErrors.IfPossible(() => RandomAccess.SetLength(_file, 0)); }
        _lease?.Release();
        _lease = null;
        DurableFiles.UnlockAndClose(_file);
    }

    private static string? LeaseHolder(string location) =>
        Directory.Exists(Path.Join(location, Lease.Folder)) ? Lease.HolderOf(new FolderLeaseShelf(location), LeaseLifetime) : null;

    private static string SignerOf(string location)
    {
        string text = "";
        // On an SMB share, a locked file cannot be read.
        FileErrors.IfPossible(() => text = FolderLeaseShelf.ReadText(Path.Join(location, FileName)));
        return text.Length == 0 ? Lease.UnknownProcess : text;
    }

    private void StartLeasing(StoreFolder folder)
    {
        try { folder.CreateFolder(Lease.Folder); }
        catch (IOException error) when (DurableFiles.Classify(error) == StorageFault.Full)
        {
            // A full disk must not keep out the writer that would free it. The log still stops the later of two.
            return;
        }
        // A signed lock may be a writer's on the server itself, which takes the lease as soon as it sees the folder.
        if (StoreFolder.ReadFresh(_file, stackalloc byte[1]) > 0) { Thread.Sleep(AnswerTime); }
    }

    private void TakeLease(StoreFolder folder)
    {
        DateTime asked = DateTime.UtcNow;
        _lease = Lease.Take(new FolderLeaseShelf(_location), _holder, LeaseLifetime);
        _renewed = asked;
        // The last writer may have added to these since this machine listed them.
        if (folder.IsOnNetwork) { Array.ForEach(ObjectStores.FoldersOfCreation, folder.ForgetListing); }
    }

    // The text is a courtesy, and a full disk must not keep a writer out.
    private void Sign(StoreFolder folder) => FileErrors.IfPossible(() =>
    {
        _hasSigned = true;
        folder.EmptyLock(_file);
        RandomAccess.Write(_file, Encoding.UTF8.GetBytes(_holder), 0);
    });
}
