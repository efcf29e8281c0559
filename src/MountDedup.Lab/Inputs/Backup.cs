using System.Security.Cryptography;

namespace MountDedup.Lab.Inputs;

/// <summary>One version of the input: its files in order, cut once for all systems. No chunk spans two files.</summary>
internal sealed class Backup
{
    private readonly Lazy<string> _sha256;

    public Backup(IReadOnlyList<SourceFile> files, Cutter cutter)
    {
        (Files, Cutter, Bytes, _sha256) = (files, cutter, files.Sum(file => file.Length), new(Hash));
        Parallel.ForEach(files.Where(file => file.Chunks is null), file => file.Chunks = cutter.Cut(file));
        Chunks = [.. files.SelectMany(file => file.Chunks!)];
    }

    public IReadOnlyList<SourceFile> Files { get; }

    public Cutter Cutter { get; }

    public SourceChunk[] Chunks { get; }

    public long Bytes { get; }

    /// <summary>Of all its files, one after the other.</summary>
    public string Sha256 => _sha256.Value;

    private string Hash()
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (SourceFile file in Files) { file.CopyTo(hash.AppendData); }
        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }
}
