using System.Text.Json;
using System.Text.RegularExpressions;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.Rclone;

/// <summary>rclone could not do something. The message is in its words.</summary>
internal sealed class RcloneException(string message, Exception? cause = null) : Exception(message, cause)
{
    public bool IsNotFound { get; init; }
}

/// <summary>What rclone's failures mean. Only their words tell.</summary>
internal sealed partial class RcloneRequests(ServicePatience patience, Action<string>? notice) : PatientRequests(patience, notice)
{
    protected override bool MayPass(Exception error) => error switch
    {
        RcloneException failure => !failure.IsNotFound && Passing().IsMatch(failure.Message) && !Denied().IsMatch(failure.Message),
        ObjectStoreException => false,
        _ => error is HttpRequestException or IOException or JsonException,
    };

    protected override bool IsRefusal(Exception error) => error is RcloneException;

    protected override (StorageFault Fault, string Advice) Judge(string verb, Exception refusal)
    {
        if (refusal is RcloneException { IsNotFound: true }) { return (StorageFault.NotFound, ""); }

        bool isChange = verb is "write" or "delete";
        if (isChange && Full().IsMatch(refusal.Message)) { return (StorageFault.Full, ""); }

        if (isChange && Denied().IsMatch(refusal.Message)) { return (StorageFault.ReadOnly, ""); }

        return (StorageFault.Unavailable, verb == "reach" && refusal.InnerException is null ? "Check it with 'rclone config'." : "");
    }

    protected override string WordsOf(Exception error) => error is RcloneException ? error.Message : error.GetBaseException().Message;

    [GeneratedRegex(@"connection (refused|reset|lost|closed|aborted)|actively refused|forcibly closed|closed (network )?connection|" +
        @"broken pipe|unreachable|no route to host|no such host|server misbehaving|temporar|timeout|timed out|deadline exceeded|\bEOF\b|" +
        @"too many requests|rate ?limit|slow ?down|throttl|unavailable|bad gateway|internal server error|corrupted on transfer|" +
        @"(status|code|error|HTTP):? ?(429|50[0234])\b", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Passing();

    [GeneratedRegex("permission denied|access ?(is )?denied|read-only|forbidden|unable to authenticate",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Denied();

    [GeneratedRegex("no space left|not enough space|quota|insufficient.?(storage|space)",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Full();
}
