using System.Collections.Concurrent;
using System.Diagnostics;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Jobs;

/// <summary>A program of the system's, with the arguments that each call starts with.</summary>
internal sealed class SystemTool(string program, params string[] first)
{
    public bool Succeeds(params string[] arguments) => Run(arguments, _ => { }) == 0;

    public void Do(params string[] arguments)
    {
        var said = new ConcurrentQueue<string>();
        if (Run(arguments, said.Enqueue) == 0) { return; }

        throw new StoreException($"'{Path.GetFileName(program)} {arguments[0]}' failed. {string.Join(' ', said)}");
    }

    private int Run(string[] arguments, Action<string> take) =>
        new ChildProcess(new ProcessStartInfo(program, [.. first, .. arguments]), take, take).Run();
}
