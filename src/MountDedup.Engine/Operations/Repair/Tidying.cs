using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Repair;

internal static class Tidying
{
    /// <summary>What a process does after its last commit. All is durable by then, so a failure is only logged.</summary>
    public static void Briefly(StoreWriter writer, ArrangeMode mode = ArrangeMode.Lazy, Work? work = null)
    {
        try
        {
            Repairer.For(writer).Tend(work);
            if (!writer.HasMadeChanges) { return; }
            if (mode == ArrangeMode.Lazy) { writer.Arranger.RunBriefly(work); }
            else { writer.Arranger.Run(mode, work: work); }
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            writer.Store.Options.Log.Error(error, "Everything is durable, but arranging stopped");
        }
    }
}
