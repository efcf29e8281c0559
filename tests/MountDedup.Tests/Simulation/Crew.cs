using System.Diagnostics;

namespace MountDedup.Tests.Simulation;

/// <summary>One thread of a <see cref="Crew"/>. It announces each step, so that a failure can say who was doing what.</summary>
internal sealed class Worker(string name, int seed)
{
    private long _stepStart = Stopwatch.GetTimestamp();
    private volatile string _step = "starting";

    public string Name => name;

    public Random Random { get; } = new(seed);

    public TimeSpan TimeInStep => Stopwatch.GetElapsedTime(Volatile.Read(ref _stepStart));

    public void Begin(string step)
    {
        Volatile.Write(ref _stepStart, Stopwatch.GetTimestamp());
        _step = step;
    }

    public override string ToString() => $"{name}: {_step}";
}

/// <summary>Runs workers side by side. One that throws, or spends over <paramref name="patience"/> in a step, ends the run.</summary>
internal sealed class Crew(int seed, TimeSpan patience)
{
    private readonly Random _seeds = new(seed);
    private readonly List<(Worker Worker, Thread Thread)> _members = [];
    private Exception? _failure;
    private int _unfinishedTasks;

    public bool IsOver => Volatile.Read(ref _unfinishedTasks) == 0 || Volatile.Read(ref _failure) is not null;

    /// <summary>Adds a worker that takes a number of steps, which it is told from zero on.</summary>
    public void Add(string name, int steps, Action<Worker, int> step)
    {
        _unfinishedTasks++;
        AddThread(name, worker =>
        {
            for (int number = 0; number < steps && !IsOver; number++) { step(worker, number); }
            Interlocked.Decrement(ref _unfinishedTasks);
        });
    }

    /// <summary>Adds a worker that goes on, with short rests, until those with a number of steps are done.</summary>
    public void AddMeanwhile(string name, Action<Worker> step) => AddThread(name, worker =>
    {
        while (!IsOver)
        {
            step(worker);
            worker.Begin("resting");
            Thread.Sleep(worker.Random.Next(10));
        }
    });

    /// <exception cref="TimeoutException">A worker is stuck. Its thread is left behind, and does not keep the process alive.</exception>
    /// <exception cref="InvalidOperationException">A worker threw the inner exception.</exception>
    public void Run()
    {
        _members.ForEach(member => member.Thread.Start());
        foreach ((_, Thread thread) in _members)
        {
            while (!thread.Join(TimeSpan.FromMilliseconds(50)))
            {
                Worker[] busy = [.. _members.Where(member => member.Thread.IsAlive).Select(member => member.Worker)];
                if (!busy.Any(worker => worker.TimeInStep > patience)) { continue; }
                IEnumerable<string> lines = busy.Select(worker => $"{worker}, for {worker.TimeInStep.TotalSeconds:0.0} s");
                Fail(new TimeoutException($"Someone waits for ever:\n{string.Join('\n', lines)}"));
                throw _failure!;
            }
        }
        if (_failure is not null) { throw _failure; }
    }

    private void AddThread(string name, Action<Worker> work)
    {
        var worker = new Worker(name, _seeds.Next());
        void WorkOrFail()
        {
            try { work(worker); }
            catch (Exception error) { Fail(new InvalidOperationException($"This step fails: {worker}", error)); }
        }
        _members.Add((worker, new Thread(WorkOrFail) { Name = name, IsBackground = true }));
    }

    // The first failure is the one to report, since the others may only follow from it.
    private void Fail(Exception error) => Interlocked.CompareExchange(ref _failure, error, null);
}
