using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>With a <paramref name="Share"/> or a <paramref name="Duration"/>, it reads what has gone unchecked for longest.</summary>
internal sealed record VerifyRequest(
    string Store, bool Quick = false, TimeSpan? Wait = null, double? Share = null, TimeSpan? Duration = null);

internal static class VerifyOperation
{
    public static VerifyReport Run(VerifyRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd) { NamesFaults = true };
        Store store = location.Open();
        var notes = new HealthNotes(store, frontEnd.Notice);
        bool isPartial = request.Share is not null || request.Duration is not null;
        Portion? portion = isPartial ? new(new(notes.Read().Checked), request.Share ?? 1, request.Duration) : null;
        VerifyResult result = frontEnd.Run("The check is not complete.", work => new Verifier(store, request.Quick, work, portion).Run());
        notes.Note(result, request.Quick);

        if (result.IsSound && !store.Options.IsPast && location.Objects.CurrentWriter() is null && RecordCheck.LacksGuards(store))
        {
            frontEnd.Notice(Wording.Unguarded);
        }

        if (RecordCheck.OtherPasswords(store) is { } keys) { frontEnd.Notice(keys); }

        bool isRecorded = result.Damaged.SameAs(store.State.Damaged);
        string[]? left = isRecorded && !result.Problems.Any() ? [] : TryMend(location, result, request.Wait, frontEnd);
        return new(
            DamageReport.Of(result.Files), [.. result.Problems], isRecorded || left is not null, result.IsSound, store.State.Versions.Count)
        {
            Mended = left is null ? [] : [.. result.Problems.Except(left).Except(result.Unmendable)],
            Incomplete = [.. result.State.Incomplete],
            StoreBytesRead = store.Records.PackBytesRead,
            IsPartial = isPartial,
            OldestCheck = new CheckTimes(notes.Read().Checked).Oldest(result.State),
        };
    }

    /// <summary>Returns what is still wrong. Null if the store cannot be written.</summary>
    private static string[]? TryMend(StoreLocation location, VerifyResult result, TimeSpan? wait, IFrontEnd frontEnd)
    {
        if (location.Options.IsPast)
        {
            frontEnd.Error("The past cannot be changed, so nothing is mended. 'mountdedup copy --as-of' saves what can be read.");
            return null;
        }

        try
        {
            using var writer = new WriterLink(location, location.Open(), "verify", wait);
            var request = new ControlRequest(ControlVerb.Mend, Suspects: [.. result.Faults.Select(fault => fault.Object.Id.Value)]);
            return frontEnd.Run("The store is not mended yet.", work => writer.Send(request, work)).Repair!.Faults;
        }
        catch (IOException error)
        {
            frontEnd.Error($"The findings are not recorded in the store, and nothing is mended. {Logs.Explain(error)}");
            return null;
        }
    }
}
