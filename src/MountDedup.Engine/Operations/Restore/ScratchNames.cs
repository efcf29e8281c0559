using System.IO.Hashing;
using System.Text;
using System.Text.RegularExpressions;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// The names that entries have until they are whole. Half of each tells which entry it is for. The other half is never used twice, so
/// that two restores side by side cannot finish each other's files.
/// </summary>
internal static partial class ScratchNames
{
    private static int _serial = Random.Shared.Next();

    public static byte[] For(Node entry) => Encoding.ASCII.GetBytes($"{StartFor(entry)}{Interlocked.Increment(ref _serial):x8}.part");

    public static bool IsOne(byte[] name) => Form().IsMatch(Encoding.Latin1.GetString(name));

    public static bool IsFor(Node entry, byte[] name) =>
        IsOne(name) && Encoding.Latin1.GetString(name).StartsWith(StartFor(entry), StringComparison.Ordinal);

    /// <summary>Removes a scratch file, or a scratch folder with its empty files, if it can.</summary>
    public static void TryRemove(TargetFolder parent, byte[] name)
    {
        try
        {
            if (parent.Find(name) is not { Type: NodeType.Folder })
            {
                parent.TryRemove(name);
                return;
            }
            using (TargetFolder folder = parent.OpenFolder(name))
            {
                foreach (byte[] entry in folder.Names().Where(entry => folder.Find(entry) is { Size: 0 })) { folder.TryRemove(entry); }
            }
            parent.TryRemoveEmptyFolder(name);
        }
        catch (IOException) { /* The next run tries again, and names what stays. */ }
    }

    private static string StartFor(Node entry) => $".mountdedup-{XxHash32.HashToUInt32(entry.Name):x8}";

    [GeneratedRegex(@"\A\.mountdedup-[0-9a-f]{16}\.part\z")]
    private static partial Regex Form();
}
