using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Input;

/// <summary>The options of <c>backup</c> that leave things out by something other than a pattern.</summary>
internal sealed class FilterOptions
{
    private readonly Option<string[]> _ignoreFiles = new("--ignore-files")
    {
        Description = "Obey files of this name in each folder, as git obeys .gitignore.",
        HelpName = "NAME",
    };

    private readonly Option<string[]> _markers = new("--exclude-if-present")
    {
        Description = "Leave out the rest of each folder that has this name. With NAME:TEXT, that file must start with TEXT.",
        HelpName = "NAME",
    };

    private readonly Option<bool> _caches = new(BackupWords.ExcludeCaches)
    {
        Description = "Leave out what is in folders that have a CACHEDIR.TAG.",
        Arity = ArgumentArity.Zero,
    };

    private readonly Option<long?> _maxSize = new(BackupWords.ExcludeLargerThan)
    {
        Description = "Leave out larger files.",
        HelpName = "SIZE",
        CustomParser = ParseSize,
    };

    private readonly Option<bool> _oneFileSystem =
        new(BackupWords.OneFileSystem) { Description = "Do not enter other filesystems.", Arity = ArgumentArity.Zero };

    public FilterOptions()
    {
        _ignoreFiles.Validators.Add(result => CheckNames(result, text => text));
        _markers.Validators.Add(result => CheckNames(result, text => text.Split(':')[0]));
    }

    public IEnumerable<Option> All => [_ignoreFiles, _markers, _caches, _maxSize, _oneFileSystem];

    public Filters Read(ParseResult parsed)
    {
        List<FolderMarker> markers = [.. (parsed.GetValue(_markers) ?? []).Select(ReadMarker)];
        if (parsed.GetValue(_caches)) { markers.Add(FolderMarker.Cache); }
        return new()
        {
            IgnoreFiles = [.. (parsed.GetValue(_ignoreFiles) ?? []).Distinct().Select(LocalPaths.StoredName)],
            Markers = markers,
            MaxFileBytes = parsed.GetValue(_maxSize) ?? long.MaxValue,
            OneFileSystem = parsed.GetValue(_oneFileSystem),
        };
    }

    private static long? ParseSize(ArgumentResult result)
    {
        long? bytes = Quantities.ParseSize(result.Tokens[0].Value);
        if (bytes is null) { result.AddError($"'{result.Tokens[0].Value}' is not a size. Write it like 500M or 1.5G."); }
        return bytes;
    }

    private static void CheckNames(OptionResult result, Func<string, string> nameIn)
    {
        foreach (string name in result.Tokens.Select(token => nameIn(token.Value)))
        {
            if (name.Contains(Path.DirectorySeparatorChar) || !Names.IsValid(RawArguments.ToBytes(name)))
            {
                result.AddError($"{result.Option.Name} takes a name to look for in each folder, and '{name}' is none.");
            }
        }
    }

    private FolderMarker ReadMarker(string text)
    {
        string[] parts = text.Split(':', 2);
        byte[] header = parts.Length > 1 ? RawArguments.ToBytes(parts[1]) : [];
        return new(LocalPaths.StoredName(parts[0]), header, new(RawArguments.ToBytes(text), _markers.Name));
    }
}
