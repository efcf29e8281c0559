using System.Security.Cryptography;
using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Records;

/// <summary>The objects under <c>keys/</c>: one wrapped master key for each password, twice. Changing them needs no lock.</summary>
internal sealed class KeyFiles(IObjectStore objects)
{
    private const string Folder = "keys";

    /// <summary>Keyboards differ in how they spell accents, so both Unicode forms of the password are tried too.</summary>
    public byte[] Unlock(byte[] password)
    {
        byte[][] forms = [UnicodeForms.Composed(password), password, UnicodeForms.Decomposed(password)];
        forms = [.. forms.DistinctBy(Convert.ToHexString)];
        bool foundAny = false;
        foreach (string name in List())
        {
            if (TryReadEither(name) is not { } record) { continue; }
            foreach (byte[] form in forms)
            {
                if (WrappedKey.Decode(record).TryUnwrap(form) is { } masterKey) { return masterKey; }
            }
            foundAny = true;
        }
        throw foundAny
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
        Dictionary<string, byte[]> keys = List().Select(name => (Name: name, Record: TryReadEither(name)))
            .Where(key => key.Record is not null).ToDictionary(key => key.Name, key => key.Record!);
        ByteReader.Require(keys.Count > 0, $"The keys of '{objects.Location}' are missing or damaged.");
        new KeyFiles(other).Become(keys);
    }

    /// <summary>The objects that are missing or damaged, and whose twin is not.</summary>
    public IEnumerable<(string Name, byte[] Record)> FindUnsound() => List().SelectMany(name =>
        (TryRead(name), TryRead(name + ListedObject.CopySuffix)) switch
        {
            (null, { } copy) => [(name, copy)],
            ({ } first, null) => [(name + ListedObject.CopySuffix, first)],
            _ => Array.Empty<(string, byte[])>(),
        });

    /// <summary>Keys under names that no writer gives, such as a sync program's copies. Changing the password leaves them.</summary>
    public IEnumerable<string> FindStrays() =>
        objects.List(Folder).Where(name => !ObjectStores.IsOfCreation(name) && TryRead(name) is not null);

    public void RestoreTwins()
    {
        foreach ((string name, byte[] record) in FindUnsound().ToArray()) { Ensure(name, record); }
    }

    private string[] List() => [.. objects.List(Folder).Where(ObjectStores.IsOfCreation)
        .Select(name => name.Replace(ListedObject.CopySuffix, "", StringComparison.Ordinal)).Distinct()];

    private void Become(Dictionary<string, byte[]> keys)
    {
        string[] old = [.. List().Except(keys.Keys)];
        foreach ((string name, byte[] record) in keys) { Ensure(name, record); }
        foreach (string name in old.SelectMany(name => new[] { name, name + ListedObject.CopySuffix })) { DeleteOld(name); }
        // Last, because in a folder that also makes the deletions durable.
        foreach ((string name, byte[] record) in keys) { Ensure(name + ListedObject.CopySuffix, record); }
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
