using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace MountDedup.Cli.Host;

/// <summary>
/// Small JSON files in a folder of this user's state. A failure stops nothing, and <paramref name="complain"/> hears of the first.
/// </summary>
internal sealed class NoteFiles<T>(string folder, JsonTypeInfo<T> type, Action<string, Exception> complain)
    where T : class
{
    private bool _hasComplained;

    public T? Read(string path)
    {
        try
        {
            return JsonSerializer.Deserialize(File.ReadAllBytes(path), type);
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            return null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or JsonException)
        {
            Complain($"Cannot read '{path}'", error);
            return null;
        }
    }

    public bool Write(string path, T note)
    {
        try
        {
            string scratch = Path.Join(LocalPaths.CreateInState(folder), $"{Guid.NewGuid():N}.part");
            File.WriteAllBytes(scratch, JsonSerializer.SerializeToUtf8Bytes(note, type));
            File.Move(scratch, path, overwrite: true);
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Complain($"Cannot write '{path}'", error);
            return false;
        }
    }

    private void Complain(string failure, Exception error)
    {
        if (_hasComplained) { return; }

        _hasComplained = true;
        complain(failure, error);
    }
}
