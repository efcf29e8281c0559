using CsCheck;

namespace MountDedup.Tests.Support;

/// <summary>Runs each task at once on the thread that starts it, so that a seed replays exactly.</summary>
internal sealed class InlineScheduler : TaskScheduler
{
    public static InlineScheduler Instance { get; } = new();

    protected override void QueueTask(Task task) => TryExecuteTask(task);

    protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) => TryExecuteTask(task);

    protected override IEnumerable<Task> GetScheduledTasks() => [];
}

internal sealed class ManualClock : TimeProvider
{
    public DateTimeOffset Now { get; set; } = new(2026, 3, 1, 12, 0, 0, TimeSpan.Zero);

    public override TimeZoneInfo LocalTimeZone => TimeZoneInfo.Utc;

    public override DateTimeOffset GetUtcNow() => Now;
}

internal static class Seeded
{
    public static byte[] Bytes(int seed, int length) => new Random(seed).Bytes(length);

    public static byte[] Bytes(this Random random, int length)
    {
        // A seeded Random fills buffers a byte at a time, which is too slow for megabytes.
        byte[] bytes = new byte[length + sizeof(ulong)];
        var generator = new PCG((uint)random.Next(), (ulong)random.NextInt64());
        for (int at = 0; at < length; at += sizeof(ulong)) { BitConverter.TryWriteBytes(bytes.AsSpan(at), generator.Next64()); }
        return bytes[..length];
    }

    /// <summary>Words in random order. They compress, better in larger blocks, and no chunk of them repeats.</summary>
    public static byte[] Text(this Random random, int length)
    {
        const int Words = 4096, WordBytes = 24;
        byte[] words = random.Bytes(Words * WordBytes);
        byte[] text = new byte[length + WordBytes];
        for (int at = 0; at < length; at += WordBytes) { words.AsSpan(random.Next(Words) * WordBytes, WordBytes).CopyTo(text.AsSpan(at)); }
        return text[..length];
    }

    /// <summary>A copy with some bytes overwritten, inserted, removed, zeroed or repeated.</summary>
    public static byte[] Edited(this Random random, byte[] content, int edits, int maxBytes)
    {
        for (int i = 0; i < edits; i++)
        {
            int at = random.Next(content.Length + 1), length = random.Length(maxBytes), end = Math.Min(content.Length, at + length);
            content = random.Next(5) switch
            {
                0 => [.. content[..at], .. random.Bytes(end - at), .. content[end..]],
                1 => [.. content[..at], .. random.Bytes(length), .. content[at..]],
                2 => [.. content[..at], .. content[end..]],
                3 => [.. content[..at], .. new byte[end - at], .. content[end..]],
                _ => [.. content[..end], .. content[at..]],
            };
        }
        return content;
    }

    /// <summary>Spread evenly over the orders of magnitude up to <paramref name="max"/>.</summary>
    public static int Length(this Random random, int max) => (int)Math.Pow(max, random.NextDouble());

    public static T Pick<T>(this Random random, IReadOnlyList<T> items) => items[random.Next(items.Count)];

    /// <summary>Checks a property on the same generated cases in every run, and names the case that fails.</summary>
    public static void Holds<T>(this Gen<T> generator, int cases, Action<T> check)
    {
        for (uint seed = 0; seed < cases; seed++)
        {
            try { check(generator.Generate(new PCG(seed, seed), null, out _)); }
            catch (Exception error) { throw new InvalidOperationException($"The case with seed {seed} fails.", error); }
        }
    }
}
