using System.IO.Pipes;
using System.Security.AccessControl;
using System.Security.Principal;
using MountDedup.Cli.Host;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Interop;

namespace MountDedup.Cli.Control;

/// <summary>A drive's end of a connection from its owner.</summary>
internal sealed class ControlConnection(NamedPipeServerStream pipe) : IDisposable
{
    private const int BufferBytes = 1 << 20, ConnectMilliseconds = 5000;

    private readonly PatientPipe _stream = new(pipe);

    public Stream Stream => _stream;

    /// <summary>Whether there is something to read, be it only the end.</summary>
    public bool HasInput => Kernel32Files.BytesWaitingIn(pipe.SafePipeHandle) != 0;

    /// <summary>A pipe does not tell how full it is. Its buffer takes half an hour of progress.</summary>
    public bool HasRoom => pipe.IsConnected;

    /// <summary>The other end. Null if the drive's owner does not answer there.</summary>
    public static Stream? Connect(MountEntry drive)
    {
        // Anyone may make a pipe of any name. So whoever listens cannot act as this user, and must prove to be this user.
        var pipe = new NamedPipeClientStream(".", NameOf(drive.Source, drive.Point), PipeDirection.InOut, PipeOptions.None,
            TokenImpersonationLevel.Anonymous);
        try
        {
            pipe.Connect(ConnectMilliseconds);
            if (ThisUser.Account.Equals(pipe.GetAccessControl().GetOwner(typeof(SecurityIdentifier)))) { return pipe; }
        }
        catch (Exception error) when (error is TimeoutException or IOException or UnauthorizedAccessException) { /* As below. */ }
        pipe.Dispose();
        return null;
    }

    /// <summary>Reads end from now on, also one that is waiting.</summary>
    public void StopReceiving() => _stream.StopReceiving();

    public void Dispose() => _stream.Dispose();

    private static string NameOf(string store, string mountPoint) =>
        $"mountdedup-{ThisUser.Account}-{LocalPaths.Digest($"{store}\0{mountPoint}")}";

    internal sealed class Listener : IDisposable
    {
        private readonly string _name;
        private readonly CancellationTokenSource _closing = new();
        private NamedPipeServerStream _next;

        /// <summary>Fails with an <see cref="IOException"/> if another process listens for this drive.</summary>
        public Listener(string store, string mountPoint)
        {
            _name = NameOf(store, mountPoint);
            try { _next = Create(PipeOptions.FirstPipeInstance); }
            catch (UnauthorizedAccessException error) { throw new IOException(error.Message, error); }
        }

        /// <summary>Null once it is disposed.</summary>
        public ControlConnection? Accept()
        {
            while (true)
            {
                NamedPipeServerStream pipe = _next;
                try
                {
                    pipe.WaitForConnectionAsync(_closing.Token).GetAwaiter().GetResult();
                }
                catch (OperationCanceledException)
                {
                    pipe.Dispose();
                    return null;
                }
                catch (IOException) { /* The command has gone again already. */ }
                // Before this one can close, so that the name is never free for another to take.
                _next = Create(PipeOptions.None);
                if (pipe.IsConnected) { return new(pipe); }
                pipe.Dispose();
            }
        }

        public void Dispose() => _closing.Cancel();

        // .NET's CurrentUserOnly would keep a user's plain commands from a drive that was mounted as administrator, and the reverse.
        private NamedPipeServerStream Create(PipeOptions options)
        {
            var security = new PipeSecurity();
            security.SetOwner(ThisUser.Account);
            security.AddAccessRule(new(ThisUser.Account, PipeAccessRights.FullControl, AccessControlType.Allow));
            return NamedPipeServerStreamAcl.Create(_name, PipeDirection.InOut, NamedPipeServerStream.MaxAllowedServerInstances,
                PipeTransmissionMode.Byte, options | PipeOptions.Asynchronous, BufferBytes, BufferBytes, security);
        }
    }
}
