namespace MountDedup.Lab.Inputs;

/// <summary>
/// A virtual machine's disk, of which about a fifth repeats other parts of it, as DeFrame's does. Each version writes 0.5% of it in runs
/// of a few blocks, and installs another 0.5% in long ones, of which again a fifth are copies.
/// </summary>
internal static class DiskImage
{
    private const int BlockBytes = 4096, MeanShortBlocks = 2, MeanLongBlocks = 32;
    private const double CopiedShare = 0.2, WrittenShare = 0.005;

    public static Workload Workload(long bytes, int versions) => new("image", versions, Versions((int)Math.Max(2, bytes / BlockBytes)));

    private static IEnumerable<IReadOnlyList<SourceFile>> Versions(int blocks)
    {
        var random = new Random(3);
        byte[] disk = new byte[blocks * BlockBytes];
        int Write(int first, int meanBlocks, int copyBelow)
        {
            Span<byte> run = disk.AsSpan(first * BlockBytes, Math.Min(random.Size(meanBlocks), blocks - first) * BlockBytes);
            int count = run.Length / BlockBytes;
            bool copies = copyBelow > count && random.NextDouble() < CopiedShare;
            (copies ? disk.AsSpan(random.Next(copyBelow - count) * BlockBytes, run.Length) : random.Bytes(run.Length)).CopyTo(run);
            return count;
        }

        for (int next = 0; next < blocks;) { next += Write(next, MeanLongBlocks, copyBelow: next); }
        while (true)
        {
            yield return [new MemoryFile("disk.img", [.. disk])];
            for (double left = blocks * WrittenShare; left > 0;) { left -= Write(random.Next(blocks), MeanShortBlocks, copyBelow: 0); }
            for (double left = blocks * WrittenShare; left > 0;) { left -= Write(random.Next(blocks), MeanLongBlocks, copyBelow: blocks); }
        }
    }
}
