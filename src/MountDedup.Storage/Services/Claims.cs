using System.Globalization;
using System.Security.Cryptography;
using System.Text.RegularExpressions;

namespace MountDedup.Storage.Services;

/// <summary>
/// "Create if absent" for a service that would replace. Two writers can want the same name only for a head or the config. For those they
/// agree on the content first, so that a write which arrives late changes nothing.
/// <para>
/// This is Paxos, with the service as its one acceptor. A claim is a ballot, and the highest one always stays. Its writer stores a
/// proposal, which is agreed if the claim is the highest still. Whoever claims next finishes what was proposed before all else.
/// </para>
/// </summary>
internal sealed partial class Claims(IService service)
{
    private const int MaxContests = 10, PauseStepMilliseconds = 100, NumberDigits = 12;

    // Some services store no empty object.
    private static ReadOnlySpan<byte> ClaimContent => "\n"u8;

    private readonly Lock _lock = new();
    private string? _own;
    private bool _hasClaimed;

    /// <summary>Finishes what earlier writers proposed. A new writer does this before it reads the log.</summary>
    public void TakeOver()
    {
        lock (_lock)
        {
            _own = null;
            for (int contests = 0; !TryTakeOver(); contests++) { GiveWay(contests); }
        }
    }

    /// <summary>As <see cref="IObjectStore.Create"/>.</summary>
    public void Create(string name, ReadOnlySpan<byte> content)
    {
        if (!Contested().IsMatch(name))
        {
            if (Exists(name) || !service.TryPut(name, content)) { throw ServiceFaults.Taken(service.Location, name); }

            return;
        }

        lock (_lock)
        {
            try
            {
                CreateByAgreement(name, content);
            }
            catch (ObjectStoreException error) when (error.Fault != StorageFault.AlreadyExists)
            {
                // A proposal may be left, which only a new claim may follow.
                _own = null;
                if (error.Fault != StorageFault.Full) { throw; }

                // After "full", callers take an absent object for one that will never be.
                throw new ObjectStoreException(StorageFault.Failed, error.Message, error);
            }
        }
    }

    private static string ProposalOf(string claim, string name) => $"{claim}.{name.Replace('/', '.')}";

    private static bool IsProposal(string name) => name.Contains('.', StringComparison.Ordinal);

    private static string NameProposedBy(string proposal) => proposal.Split('.', 2)[1].Replace('.', '/');

    private static long NumberOf(string claim) =>
        long.Parse(claim.AsSpan(Lease.ClaimPrefix.Length, NumberDigits), NumberStyles.None, CultureInfo.InvariantCulture);

    private void CreateByAgreement(string name, ReadOnlySpan<byte> content)
    {
        for (int contests = 0; ; contests++)
        {
            if (_own is null) { TakeOver(); }

            if (Exists(name))
            {
                // Whoever took over may have finished this very proposal.
                if (contests > 0 && content.SequenceEqual(service.ReadAll(name, content.Length + 1))) { return; }

                throw ServiceFaults.Taken(service.Location, name);
            }

            if (TryWrite(_own!, name, content)) { return; }

            _own = null;
            GiveWay(contests);
        }
    }

    private bool TryWrite(string claim, string name, ReadOnlySpan<byte> content)
    {
        string proposal = ProposalOf(claim, name);
        service.TryPut(proposal, content);
        if (ListClaims().LastOrDefault() != claim || !service.TryPut(name, content)) { return false; }

        service.Delete(proposal);
        return true;
    }

    private bool TryTakeOver()
    {
        string[] earlier = ListClaims();
        if (earlier.Length == 0 && _hasClaimed && !Exists(ObjectStores.ConfigNames[0]))
        {
            throw new ObjectStoreException(StorageFault.Unavailable, $"The store '{service.Location}' has gone. Check its server's disk.");
        }

        long number = earlier is [.., var last] ? NumberOf(last) + 1 : 1;
        string id = RandomNumberGenerator.GetHexString(16, lowercase: true);
        string own = string.Create(CultureInfo.InvariantCulture, $"{Lease.ClaimPrefix}{number:d12}-{id}");
        service.TryPut(own, ClaimContent);
        _hasClaimed = true;
        string[] claims = ListClaims();
        if (!claims.Contains(own) && Exists(own)) { throw Lease.Unlisted(service.Location); }

        if (claims.LastOrDefault() != own) { return false; }

        // Lowest first, since a listing is no snapshot: one that misses a claim which is being replaced then lacks all lower ones too.
        foreach (string lower in claims[..^1]) { service.Delete(lower); }

        // Listed anew, now that no earlier writer can get another proposal agreed.
        foreach (IGrouping<string, string> proposals in List().Where(IsProposal).GroupBy(NameProposedBy))
        {
            if (!Exists(proposals.Key) && !TryFinish(own, proposals.Last())) { return false; }

            foreach (string proposal in proposals) { service.Delete(proposal); }
        }

        _own = own;
        return true;
    }

    private bool TryFinish(string claim, string proposal)
    {
        byte[] content;
        try { content = service.ReadAll(proposal, int.MaxValue); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { return false; }

        return TryWrite(claim, NameProposedBy(proposal), content);
    }

    private void GiveWay(int contests)
    {
        if (contests >= MaxContests)
        {
            throw new ObjectStoreException(StorageFault.Unavailable, $"Another writer keeps claiming the store '{service.Location}'.");
        }

        Thread.Sleep(Random.Shared.Next(contests * PauseStepMilliseconds));
    }

    /// <summary>Claims and proposals, the lowest first.</summary>
    private string[] List() => [.. service.List(Lease.Folder).Where(name => ClaimOrProposal().IsMatch(name)).Order(StringComparer.Ordinal)];

    private string[] ListClaims() => Array.FindAll(List(), name => !IsProposal(name));

    private bool Exists(string name)
    {
        try
        {
            service.SizeOf(name);
            return true;
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound)
        {
            return false;
        }
    }

    [GeneratedRegex(@"^(config|heads/[0-9]+)\z")]
    private static partial Regex Contested();

    [GeneratedRegex("^" + Lease.ClaimPrefix + @"[0-9]{12}-[0-9a-f]{16}(\.config|\.heads\.[0-9]+)?\z")]
    private static partial Regex ClaimOrProposal();
}
