using System.Net.Sockets;
using System.Runtime.InteropServices;
using MountDedup.Cli.Host;
using MountDedup.Cli.Host.Interop;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Cli.Control;

/// <summary>A drive's end of a connection from its owner or from root.</summary>
internal sealed class ControlConnection(Socket socket) : IDisposable
{
    public Stream Stream { get; } = new NetworkStream(socket, ownsSocket: true);

    /// <summary>Whether there is something to read, be it only the end.</summary>
    public bool HasInput => socket.Poll(0, SelectMode.SelectRead);

    /// <summary>False if a write would wait, as for a command that is suspended.</summary>
    public bool HasRoom => socket.Poll(0, SelectMode.SelectWrite);

    /// <summary>The other end. Null if the drive's owner does not answer there.</summary>
    public static Stream? Connect(MountEntry drive)
    {
        if (ThisUser.Id != 0 && ThisUser.Id != drive.Owner)
        {
            throw new StoreException($"The drive at '{drive.Point}' belongs to user {drive.Owner}. Run the command as that user.");
        }
        Socket socket = NewSocket();
        try { socket.Connect(AddressOf(drive.Owner, drive.Source, drive.Point)); }
        catch (SocketException) { return null; }
        return PeerOf(socket) == drive.Owner ? new NetworkStream(socket, ownsSocket: true) : null;
    }

    /// <summary>Reads end from now on, also one that is waiting.</summary>
    public void StopReceiving() => socket.Shutdown(SocketShutdown.Receive);

    public void Dispose() => Stream.Dispose();

    /// <summary>
    /// In Linux's abstract namespace: it needs no folder that cron and a desktop agree on, and it goes with its process.
    /// It has no permissions either, so both ends check <see cref="PeerOf"/>.
    /// </summary>
    private static UnixDomainSocketEndPoint AddressOf(uint owner, string store, string mountPoint) =>
        new($"\0mountdedup/{owner}/{LocalPaths.Digest($"{store}\0{mountPoint}")}");

    private static Socket NewSocket() => new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);

    /// <summary>The user at the other end, as the kernel vouches.</summary>
    private static uint PeerOf(Socket socket)
    {
        Span<uint> processUserGroup = stackalloc uint[3];
        socket.GetRawSocketOption(LibcProcess.SOL_SOCKET, LibcProcess.SO_PEERCRED, MemoryMarshal.AsBytes(processUserGroup));
        return processUserGroup[1];
    }

    internal sealed class Listener : IDisposable
    {
        private readonly Socket _socket = NewSocket();

        /// <summary>Fails with an <see cref="IOException"/> if another process listens for this drive.</summary>
        public Listener(string store, string mountPoint)
        {
            try
            {
                _socket.Bind(AddressOf(ThisUser.Id, store, mountPoint));
                _socket.Listen();
            }
            catch (SocketException error)
            {
                throw new IOException(error.Message, error);
            }
        }

        /// <summary>Null once it is disposed.</summary>
        public ControlConnection? Accept()
        {
            try
            {
                while (true)
                {
                    Socket socket = _socket.Accept();
                    uint peer = PeerOf(socket);
                    if (peer == ThisUser.Id || peer == 0) { return new(socket); }
                    socket.Dispose();
                }
            }
            catch (Exception error) when (error is SocketException or ObjectDisposedException)
            {
                return null;
            }
        }

        public void Dispose() => _socket.Dispose();
    }
}
