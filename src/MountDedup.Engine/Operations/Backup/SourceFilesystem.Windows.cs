namespace MountDedup.Engine.Operations.Backup;

internal static class SourceFilesystem
{
    /// <summary>File ids outlast a replug, but those of ReFS and of shares can be the same for two files.</summary>
    public static Numbering NumberingAt(byte[] path, ulong device) => Numbering.Doubtful;
}
