using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;

namespace MountDedup.Engine.Basics;

/// <summary>
/// Runs tasks that wait for a remote store, on threads of its own. On the shared pool they would starve the network code that they
/// are waiting for.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "Its threads last as long as the process.")]
internal sealed class BlockingScheduler : TaskScheduler
{
    private const int MaxThreads = 32;

    private readonly BlockingCollection<Task> _queue = [];
    private int _threads, _unfinished;

    public static BlockingScheduler Instance { get; } = new();

    protected override void QueueTask(Task task)
    {
        if (task.CreationOptions.HasFlag(TaskCreationOptions.LongRunning))
        {
            new Thread(() => TryExecuteTask(task)) { IsBackground = true }.Start();
            return;
        }
        int threads = _threads;
        if (Interlocked.Increment(ref _unfinished) > threads && threads < MaxThreads &&
            Interlocked.CompareExchange(ref _threads, threads + 1, threads) == threads)
        {
            new Thread(Work) { Name = "worker", IsBackground = true }.Start();
        }
        _queue.Add(task);
    }

    protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) => TryExecuteTask(task);

    protected override IEnumerable<Task> GetScheduledTasks() => _queue;

    private void Work()
    {
        foreach (Task task in _queue.GetConsumingEnumerable())
        {
            TryExecuteTask(task);
            Interlocked.Decrement(ref _unfinished);
        }
    }
}
