using System.Net.Sockets;

namespace MountDedup.Storage.Serving;

internal static partial class Seats
{
    /// <summary>An abstract socket, which never listens. Null if the name is taken.</summary>
    private static Socket? TryClaim(string name)
    {
        var socket = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        try
        {
            socket.Bind(new UnixDomainSocketEndPoint($"\0{name}"));
            return socket;
        }
        catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse)
        {
            socket.Dispose();
            return null;
        }
    }
}
