using System.Text;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Lab.Inputs;

/// <summary>
/// The user's own series: each path is one version. Of a folder it takes the regular files, in the byte order of their paths, and
/// follows no link.
/// </summary>
internal static class NamedPaths
{
    public static Workload Workload(IReadOnlyList<string> paths)
    {
        if (paths.FirstOrDefault(path => !Path.Exists(path)) is { } missing) { throw new LabException($"'{missing}' does not exist."); }
        return new("named paths", paths.Count, paths.Select(FilesOf));
    }

    private static IReadOnlyList<SourceFile> FilesOf(string given)
    {
        string real = Path.GetFullPath(given);
        byte[] top = SourceFolder.PathOf(new FileInfo(real).ResolveLinkTarget(returnFinalTarget: true)?.FullName ?? real);
        List<DiskFile> files = [];
        byte[] buffer = new byte[64 << 10];
        for (var waiting = new Stack<byte[]>([top]); waiting.TryPop(out byte[]? path);)
        {
            try
            {
                SourceStatus status = SourceFolder.Anywhere.StatusOf(path, []);
                // Latin-1 keeps any bytes, and their order.
                if (status.Node.Type == NodeType.File)
                {
                    files.Add(new(path, Encoding.Latin1.GetString(path.AsSpan(top.Length)), status.Size));
                }
                if (!status.Node.IsFolder) { continue; }
                using SourceFolder folder = SourceFolder.Anywhere.OpenFolder(path);
                folder.ListSorted(buffer).ForEach(entry => waiting.Push([.. path, (byte)'/', .. entry.Name]));
            }
            catch (IOException error)
            {
                throw Unreadable(path, error);
            }
        }
        return files.Any(file => file.Length > 0)
            ? [.. files.OrderBy(file => file.Path, StringComparer.Ordinal)]
            : throw new LabException($"'{given}' holds no bytes. Name a file, or a folder with files in it.");
    }

    private static LabException Unreadable(byte[] path, IOException error) =>
        new($"Cannot read '{Encoding.UTF8.GetString(path)}': {error.Message}.");

    private sealed class DiskFile(byte[] fullPath, string path, long length) : SourceFile(path, length)
    {
        public override void Read(long offset, Span<byte> destination)
        {
            try
            {
                using SafeFileHandle file = SourceFolder.Anywhere.OpenFile(fullPath, isSpecial: false);
                for (int count; !destination.IsEmpty; destination = destination[count..], offset += count)
                {
                    if ((count = SourceFolder.Read(file, destination, offset)) == 0) { throw new IOException("It shrank during the run"); }
                }
            }
            catch (IOException error)
            {
                throw Unreadable(fullPath, error);
            }
        }
    }
}
