namespace MountDedup.Engine.Basics;

internal enum FileError
{
    NotFound,
    Exists,
    NotFolder,
    IsFolder,
    NotEmpty,
    NameTooLong,
    Invalid,
    NotPermitted,
    TooLarge,
    NoSpace,
    ReadOnly,
    CrossDevice,
    NoAttribute,
    Stale,
    Busy,
}

/// <summary>An operation on a file breaks a rule of the filesystem. Nothing has changed.</summary>
internal sealed class FileOperationException(FileError error) : Exception(error.ToString())
{
    public FileError Error { get; } = error;
}
