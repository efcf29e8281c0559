using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>What a process does after its last commit. All is durable by then, so a failure is only logged.</summary>
internal static class Tidying
{
    /// <summary>Mends, arranges and covers a little. False if some of what it wrote is left without parity.</summary>
    public static bool Briefly(StoreWriter writer, ArrangeMode mode = ArrangeMode.Lazy, Work? work = null)
    {
        try
        {
            Repairer.For(writer).Tend(work);
            if (writer.HasMadeChanges && mode == ArrangeMode.Lazy) { writer.Arranger.RunBriefly(work); }
            else if (writer.HasMadeChanges) { writer.Arranger.Run(mode, work: work); }
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            writer.Store.Options.Log.Error(error, "Everything is durable, but arranging stopped");
        }

        return Cover(writer, ParityKeeper.BacklogStepBytes, work);
    }

    /// <summary>Records or mends the damage that reads have met, which the next process would not know of.</summary>
    public static void TendDamage(StoreWriter writer, Work work)
    {
        if (writer.Store.Records.Suspects.IsEmpty && !writer.Pipeline.Gate.HasMetDamage) { return; }

        try { Repairer.For(writer).Tend(work); }
        catch (IOException error) { writer.Store.Options.Log.Error(error, "Everything is durable, but mending stopped"); }
    }

    /// <summary>As <see cref="ParityKeeper.Cover"/>.</summary>
    public static bool Cover(StoreWriter writer, long backlogBytes = 0, Work? work = null)
    {
        try
        {
            return writer.Parity.Cover(backlogBytes, work);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            writer.Store.Options.Log.Error(error, "Everything is durable, but adding parity stopped");
            return false;
        }
    }
}
