using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.FileSystem;

namespace MountDedup.Cli.Commands;

internal static class CatCommand
{
    private const int BufferBytes = 16 * ContentCheck.PieceBytes;

    public static Command Create()
    {
        Argument<string> location = Common.Store(), version = Common.Version(), path = Common.Operand("PATH", "A file in the version.");
        var command = new Command("cat", "Write a file of a version to standard output.") { location, version, path };
        Results.RefuseJson(command);
        command.SetAction(parsed =>
        {
            Store store = Common.Locate(parsed.GetRequiredValue(location)).Open();
            string name = parsed.GetRequiredValue(path);
            VersionInfo chosen = VersionSelector.Find(store, parsed.GetRequiredValue(version));
            Node node = VersionSelector.FindPath(store, chosen, name).Node;
            if (node.Type != NodeType.File)
            {
                throw new StoreException(
                    $"'{name}' is not a regular file. 'mountdedup ls' shows it, and 'mountdedup restore' brings it back.");
            }
            FileContent Locate() => VersionSelector.FindPath(store, store.State.NewTreeOf(chosen) ?? chosen, name).Node.Content;
            try { Copy(store, node.Content, Locate); }
            catch (DamagedDataException error)
            {
                throw new StoreException($"Cannot read '{name}': {error.Message}", error) { Remedy = error.Remedy };
            }
        });
        return command;
    }

    private static void Copy(Store store, FileContent content, Func<FileContent> locate)
    {
        var file = new OpenStoredFile(store.Readers.Open(), content, locate);
        byte[] buffer = new byte[BufferBytes];
        ulong check = 0;
        for (long offset = 0; offset < content.Size; offset += buffer.Length)
        {
            ReadOnlySpan<byte> bytes = buffer.AsSpan(0, file.Read(offset, buffer));
            check += ContentCheck.Of(bytes, offset);
            if (!Terminal.Write(bytes)) { return; }
        }
        if (check != content.Check) { throw new DamagedDataException("Its content does not match its check."); }
    }
}
