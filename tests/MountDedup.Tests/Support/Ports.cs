using System.Net;
using System.Net.Sockets;

namespace MountDedup.Tests.Support;

/// <summary>
/// Loopback ports for servers that bind them later. A port that the system chose could go to any connection meanwhile, or be chosen
/// twice. These lie below its range, and each is given out once.
/// </summary>
internal static class Ports
{
    private const int First = 12_000, Count = 20_000;

    // Two runs on one machine start far apart.
    private static int Taken = Random.Shared.Next(Count);

    public static int Take()
    {
        while (true)
        {
            int port = First + (Interlocked.Increment(ref Taken) % Count);
            using var probe = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
            try
            {
                probe.Bind(new IPEndPoint(IPAddress.Loopback, port));
                return port;
            }
            catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse) { /* The next may be free. */ }
        }
    }
}
