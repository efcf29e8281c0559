using System.Collections.Concurrent;
using System.Security.Cryptography;
using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Records;

/// <summary>
/// The objects under <c>keys/</c>: one wrapped master key for each password, twice. Their spares count only if no key there can be read.
/// Changing them needs no lock.
/// </summary>
internal sealed class KeyFiles(IObjectStore objects)
{
    private const string Folder = "keys";

    public int Count => ReadAll().Count;

    /// <summary>Keyboards differ in how they spell accents, so both Unicode forms of the password are tried too.</summary>
    public byte[] Unlock(byte[] password)
    {
        byte[][] forms = [UnicodeForms.Composed(password), password, UnicodeForms.Decomposed(password)];
        forms = [.. forms.DistinctBy(Convert.ToHexString)];
        Dictionary<string, byte[]> keys = ReadAll();
        foreach (byte[] record in keys.Values)
        {
            foreach (byte[] form in forms)
            {
                if (WrappedKey.Decode(record).TryUnwrap(form) is { } masterKey) { return masterKey; }
            }
        }
        throw keys.Count > 0
            ? new StoreException($"The password is wrong for the store '{objects.Location}'.")
            : new DamagedDataException(
                $"The keys of '{objects.Location}' are missing or damaged. Bring back 'keys' from a replica or a copy.");
    }

    /// <summary>Makes a password the only one. If this is interrupted, the old one or the new one works, or both.</summary>
    public void SetPassword(byte[] masterKey, byte[] password, PasswordCost cost)
    {
        string name = $"{Folder}/{RandomNumberGenerator.GetHexString(16, lowercase: true)}";
        Become(new() { [name] = WrappedKey.Wrap(masterKey, UnicodeForms.Composed(password), cost).Encode() });
        if (!List().SequenceEqual([name]))
        {
            throw new StoreException($"Another key remains in '{objects.Location}', so another password may open it too.")
            {
                Remedy = Remedy.ChangePasswordAgain,
            };
        }
    }

    /// <summary>Gives a store with the same master key these passwords, and no others.</summary>
    public void CopyTo(IObjectStore other)
    {
        Dictionary<string, byte[]> keys = ReadAll();
        ByteReader.Require(keys.Count > 0, $"The keys of '{objects.Location}' are missing or damaged.");
        new KeyFiles(other).Become(keys);
    }

    /// <summary>The objects that are missing or damaged, and of which another copy is not.</summary>
    public IEnumerable<(string Name, byte[] Record)> FindUnsound()
    {
        var read = new ConcurrentDictionary<string, byte[]?>();
        byte[]? ReadOnce(string name)
        {
            // A key is asked for before its copy.
            if (!read.ContainsKey(name)) { objects.ForEach([name, name + ListedObject.CopySuffix], twin => read[twin] = TryRead(twin)); }
            return read[name];
        }


        return
            from key in ReadAll(ReadOnce)
            from name in new[] { key.Key, key.Key + ListedObject.CopySuffix }
            where ReadOnce(name) is null
            select (name, key.Value);
    }

    /// <summary>The spares that are missing or damaged.</summary>
    public IEnumerable<string> FindUnsoundSpares() => ReadAll().Keys.Select(Spare.Of).Where(name => TryRead(name) is null);

    /// <summary>Writes those that are missing, and deletes those of keys that another has replaced.</summary>
    public void KeepSpares()
    {
        string[] present = [], wanted = [];
        objects.Together(() => present = ListSpares(), () => wanted = List());
        if (present.Length > 0 && present.Order().SequenceEqual(wanted.Order())) { return; }

        foreach ((string name, byte[] record) in ReadAll().ExceptBy(present, key => key.Key)) { Ensure(Spare.Of(name), record); }

        // Listed again, since the password may have changed meanwhile. While no other key can be read, a spare may be the last.
        string[] spares = ListSpares();
        string[] keys = List();
        if (keys.All(name => TryReadEither(name) is null)) { return; }
        foreach (string name in spares.Except(keys)) { objects.Delete(Spare.Of(name)); }
    }

    /// <summary>Keys under names that no writer gives, such as a sync program's copies. Changing the password leaves them.</summary>
    public IEnumerable<string> FindStrays() =>
        objects.List(Folder).Where(name => !ObjectStores.IsOfCreation(name) && TryRead(name) is not null);

    public void RestoreTwins()
    {
        foreach ((string name, byte[] record) in FindUnsound().ToArray()) { Ensure(name, record); }
    }

    private string[] List() => [.. objects.List(Folder).Where(ObjectStores.IsOfCreation)
        .Select(name => name.Replace(ListedObject.CopySuffix, "", StringComparison.Ordinal)).Distinct()];

    private string[] ListSpares() => [.. objects.List(Spare.Of(Folder)).Select(Spare.Original).Where(ObjectStores.IsOfCreation)];

    private Dictionary<string, byte[]> ReadAll() => ReadAll(TryRead);

    private Dictionary<string, byte[]> ReadAll(Func<string, byte[]?> readTwin)
    {
        Dictionary<string, byte[]> keys = Read(List(), name => readTwin(name) ?? readTwin(name + ListedObject.CopySuffix));
        return keys.Count > 0 ? keys : Read(ListSpares(), name => TryRead(Spare.Of(name)));

        static Dictionary<string, byte[]> Read(string[] names, Func<string, byte[]?> tryRead) => names
            .Select(name => (Name: name, Record: tryRead(name)))
            .Where(key => key.Record is not null).ToDictionary(key => key.Name, key => key.Record!);
    }

    private void Become(Dictionary<string, byte[]> keys)
    {
        string[] old = [.. List().Except(keys.Keys)];
        foreach ((string name, byte[] record) in keys) { Ensure(name, record); }
        foreach (string name in old.SelectMany(name => new[] { name, name + ListedObject.CopySuffix })) { DeleteOld(name); }
        // Last, because in a folder that also makes the deletions durable.
        foreach ((string name, byte[] record) in keys) { Ensure(name + ListedObject.CopySuffix, record); }

        string[] spares = ListSpares();
        if (spares.Length == 0) { return; }
        foreach (string name in spares.Except(keys.Keys)) { DeleteOld(Spare.Of(name)); }
        foreach ((string name, byte[] record) in keys) { Ensure(Spare.Of(name), record); }
    }

    private void DeleteOld(string name)
    {
        try
        {
            objects.Delete(name);
        }
        catch (ObjectStoreException error)
        {
            throw new ObjectStoreException(error.Fault,
                $"{error.Message} The new password works, but so does the old one until that key is gone.", error);
        }
    }

    private void Ensure(string name, byte[] record)
    {
        if (TryRead(name).AsSpan().SequenceEqual(record)) { return; }
        objects.Delete(name);
        objects.Create(name, record);
        ByteReader.Require(TryRead(name).AsSpan().SequenceEqual(record),
            $"{name} in '{objects.Location}' does not read back as it was written.");
    }

    private byte[]? TryReadEither(string name) => TryRead(name) ?? TryRead(name + ListedObject.CopySuffix);

    private byte[]? TryRead(string name)
    {
        try
        {
            byte[] record = objects.ReadAll(name, WrappedKey.MaxRecordBytes);
            WrappedKey.Decode(record);
            return record;
        }
        catch (Exception error) when (error is DamagedDataException or ObjectStoreException { Fault: not StorageFault.Unavailable })
        {
            return null;
        }
    }
}
