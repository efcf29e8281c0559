using System.Net.Sockets;
using System.Runtime.InteropServices;
using System.Text.Json.Serialization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Interop;
using MountDedup.Cli.Output;
using MountDedup.Engine.Support;

namespace MountDedup.Cli.Control;

internal enum ControlVerb
{
    Status,
    Commit,
    Arrange,
    Unmount,
    RecordDamage,
    Repair,
    Forget,
    Pin,
    Unpin,
    Revert,
    Backup,
    Erase,
    Checkpoint,
    Optimize,
}

internal sealed record ControlRequest(
    ControlVerb Verb, string Message = "", bool Full = false, long[]? Suspects = null, int[]? Versions = null, bool Purge = false,
    byte[][][]? Paths = null);

/// <summary>An error, the report that goes with the verb, or how far the work is.</summary>
internal sealed record ControlResponse(
    string? Error = null,
    StatusReport? Status = null,
    CommitReport? Commit = null,
    ArrangeReport? Arrange = null,
    RepairReport? Repair = null,
    EraseReport? Erase = null,
    OptimizeReport? Optimize = null,
    WorkStage? Progress = null);

[JsonSourceGenerationOptions(UseStringEnumConverter = true)]
[JsonSerializable(typeof(ControlRequest))]
[JsonSerializable(typeof(ControlResponse))]
internal sealed partial class ControlJson : JsonSerializerContext;

/// <summary>
/// A connection carries a request as one line of JSON. Then come lines of progress and a response, or a <see cref="BackupChannel"/>.
/// Closing it stops the work.
/// </summary>
internal static class ControlSocket
{
    /// <summary>
    /// In Linux's abstract namespace: it needs no folder that cron and a desktop agree on, and it goes with its process.
    /// It has no permissions either, so both ends check <see cref="PeerOf"/>.
    /// </summary>
    public static UnixDomainSocketEndPoint AddressOf(uint owner, string store, string mountPoint) =>
        new($"\0mountdedup/{owner}/{LocalPaths.Digest($"{store}\0{mountPoint}")}");

    public static Socket Create() => new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);

    /// <summary>The user at the other end, as the kernel vouches.</summary>
    public static uint PeerOf(Socket socket)
    {
        Span<uint> processUserGroup = stackalloc uint[3];
        socket.GetRawSocketOption(LibcProcess.SOL_SOCKET, LibcProcess.SO_PEERCRED, MemoryMarshal.AsBytes(processUserGroup));
        return processUserGroup[1];
    }
}
