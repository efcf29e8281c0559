using System.Text.RegularExpressions;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>A request got no answer, and may or may not have had its effect. It never leaves <see cref="ServerLink"/>.</summary>
internal sealed partial class OutageException(string message, bool mayPass) : Exception(message)
{
    /// <summary>Whether trying again could help.</summary>
    public bool MayPass { get; } = mayPass;

    public bool IsRefusal => Refused().IsMatch(Message);

    /// <summary>
    /// ssh ends alike whatever the cause, so only its words can tell. A server that has never answered is waited for only if they blame
    /// the network or a crowd. A refused key is never offered again and again, which could get this machine banned.
    /// </summary>
    public static OutageException Of(string words, bool hasEverAnswered) =>
        new(words, !Refused().IsMatch(words) && (hasEverAnswered || NotReachable().IsMatch(words)));

    [GeneratedRegex(@"Permission denied \(|Host key verification failed|Too many authentication failures")]
    private static partial Regex Refused();

    [GeneratedRegex("Connection refused|timed out|unreachable|No route to host|Temporary failure|kex_exchange_identification|" +
        Seats.AllTaken)]
    private static partial Regex NotReachable();
}
