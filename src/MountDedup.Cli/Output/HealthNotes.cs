using System.Text.Json.Serialization;
using MountDedup.Cli.Host;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Output;

/// <summary><paramref name="Faulty"/> are the ids of objects that were damaged when they were last read.</summary>
internal sealed record Health(CheckRun[] Checked, long[] Faulty, DateTimeOffset? LastFault);

[JsonSerializable(typeof(Health))]
[JsonSourceGenerationOptions(RespectNullableAnnotations = true, RespectRequiredConstructorParameters = true)]
internal sealed partial class HealthJson : JsonSerializerContext;

/// <summary>
/// What this user's reads have shown of one store's disk. It is kept outside the store, which may be read-only, and whose copy on another
/// disk has not been checked at all.
/// </summary>
internal sealed class HealthNotes(Store store, Action<string> notice)
{
    private const string Folder = "health";
    private const string Advice = "The disk may be failing: check it, and run 'mountdedup verify' to mend the store.";

    private readonly string _path =
        Path.Join(LocalPaths.StateFolder, Folder, $"{LocalPaths.Digest(store.Objects.Location)}-{store.Config.Id:N}");

    private readonly NoteFiles<Health> _files = new(Folder, HealthJson.Default.Health, (failure, _) =>
        notice($"{failure}, so this machine may forget what it has checked of the store, and what it found."));

    private readonly HashSet<ObjectId> _met = [];
    private bool _hasWarned;

    public Health Read() => (store.Options.IsPast ? null : _files.Read(_path)) ?? new([], [], null);

    /// <summary>Warns of the first read that needed a copy or parity, and remembers all that met damage.</summary>
    public void WatchReads()
    {
        store.Records.Mended += listed => Meet(listed, wasMended: true);
        store.Records.Failed += listed => Meet(listed, wasMended: false);

        // These were read before there was anyone to watch.
        bool isInDoubt = store.Log.HasReadACopy || (!store.Objects.IsRemote && store.Config.FindUnsound(store.Objects).Length > 0);
        if (!isInDoubt || store.Options.IsPast || store.Log.Gap is not null) { return; }
        if (RecordCheck.FindUnsoundTwins(store) is not [var fault, ..]) { return; }

        notice($"In '{store.Objects.Location}': {fault} A copy gave the right bytes. {Advice}");
        Write(Read() with { LastFault = DateTimeOffset.Now });
    }

    /// <summary>The ids of the faulty packs that no writer has looked into, so that a backup would go on building on them.</summary>
    public long[] Unrecorded() =>
    [
        .. store.State.Find(Read().Faulty).Where(listed => listed.IsPack && !store.State.Damaged.Overlaps(listed.Span))
            .Select(pack => pack.Id.Value),
    ];

    public void Clear(long[] ids)
    {
        Health known = Read();
        Write(known with { Faulty = [.. known.Faulty.Except(ids)] });
    }

    public void Note(VerifyResult result, bool isQuick)
    {
        Health known = Read();
        IEnumerable<long> unread = result.State.PacksAndParity.Select(listed => listed.Id).Except(result.Read).Select(id => id.Value);
        Write(new Health(
            isQuick ? known.Checked : new CheckTimes(known.Checked).After(result.State, result.Read, result.Start).Runs,
            [.. known.Faulty.Intersect(unread).Union(result.Faults.Select(fault => fault.Object.Id.Value))],
            result.Problems.Any() ? result.Start : known.LastFault));
    }

    private void Meet(ListedObject listed, bool wasMended)
    {
        lock (_met)
        {
            if (wasMended && !_hasWarned)
            {
                _hasWarned = true;
                notice($"{listed.Name} in '{store.Objects.Location}' is damaged, and its parity or a copy gave the right bytes. {Advice}");
            }

            if (!_met.Add(listed.Id)) { return; }

            if (wasMended) { Logs.Current.Warning("{Name} is damaged; reading it from a copy or through parity", listed.Name); }

            Health known = Read();
            Write(known with { Faulty = [.. known.Faulty.Union([listed.Id.Value])], LastFault = DateTimeOffset.Now });
        }
    }

    // The past has objects that the store no longer has, so its faults would never be seen to be mended.
    private void Write(Health health)
    {
        if (!store.Options.IsPast) { _files.Write(_path, health); }
    }
}
