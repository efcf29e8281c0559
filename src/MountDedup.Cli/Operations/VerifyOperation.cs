using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

internal sealed record VerifyRequest(string Store, bool Quick = false, TimeSpan? Wait = null);

internal static class VerifyOperation
{
    public static VerifyReport Run(VerifyRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd);
        Store store = location.Open();
        VerifyResult result = frontEnd.Run("The check is not complete.", work => new Verifier(store, request.Quick, work).Run());
        bool recorded = result.Damaged.SameAs(store.State.Damaged) ||
            TryRecord(location, [.. result.Faults.Select(fault => fault.Object.Id.Value)], request.Wait, frontEnd);
        return new(DamageReport.Of(result.Files), [.. result.Problems], recorded, result.IsSound, store.State.Versions.Count);
    }

    private static bool TryRecord(StoreLocation location, long[] suspects, TimeSpan? wait, IFrontEnd frontEnd)
    {
        try
        {
            using var writer = new WriterLink(location, location.Open(), "verify", wait);
            writer.Send(new(ControlVerb.RecordDamage, Suspects: suspects));
            return true;
        }
        catch (IOException error)
        {
            frontEnd.Error($"The findings are not recorded in the store. {Logs.Explain(error)}");
            return false;
        }
    }
}
