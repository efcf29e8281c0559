using System.Text;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.FileSystem;

internal static class HistoryNames
{
    private const int MaxExtensionBytes = 16;

    /// <summary>"report.odt" becomes "report.2026-12-25_14-30-05_v12.odt", so that it still opens in the right program.</summary>
    public static byte[] Of(ReadOnlySpan<byte> name, VersionInfo version)
    {
        int dot = name.LastIndexOf((byte)'.');
        dot = dot <= 0 || name.Length - dot > MaxExtensionBytes ? name.Length : dot;
        dot -= dot > ".tar"u8.Length && dot < name.Length && name[..dot].EndsWith(".tar"u8) ? ".tar"u8.Length : 0;
        byte[] ending = [(byte)'.', .. Encoding.ASCII.GetBytes(version.FolderName), .. name[dot..]];
        int kept = Math.Min(dot, Names.MaxBytes - ending.Length);
        // Not in the middle of a UTF-8 character.
        while (kept < dot && kept > 1 && (name[kept] & 0xc0) == 0x80) { kept--; }
        return [.. name[..kept], .. ending];
    }
}
