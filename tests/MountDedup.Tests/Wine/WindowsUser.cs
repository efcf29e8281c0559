using System.Globalization;
using MountDedup.Tests.Drivers;

namespace MountDedup.Tests.Wine;

/// <summary>Runs the Windows build under Wine, with <c>./store</c> at <c>M:</c>, and reaches the drive through the stand-in.</summary>
internal sealed class WindowsUser(WinePrefix wine) : IDriveUser
{
    private StandIn? _driver;

    public Scratch Shell { get; } = new() { Variables = wine.Variables };

    public StandIn Driver => _driver!;

    public bool SaysReadOnly(Exception? error) => error?.HResult == unchecked((int)0xC00000A2);

    public void Mount(params string[] options)
    {
        Run($"mount store M: {string.Join(' ', options)}");
        Connect();
    }

    /// <summary>For a drive that a script has mounted.</summary>
    public void Connect()
    {
        _driver?.Dispose();
        _driver = new(int.Parse(File.ReadAllText(Shell["port"]), CultureInfo.InvariantCulture));
    }

    public void Commit() => Run("commit m:");

    public void Unmount()
    {
        Run("unmount M:");
        Disconnect();
    }

    public void Disconnect() => Interlocked.Exchange(ref _driver, null)?.Dispose();

    public void Use(string path, FileMode mode, Action<IWrittenFile> action) => Driver.With(path, handle =>
    {
        action(new WrittenFile(Driver, handle));
        return true;
    }, mode switch { FileMode.Open => Disposition.Open, FileMode.CreateNew => Disposition.Create, _ => Disposition.OverwriteOrCreate });

    public byte[] Get(string path) => Driver.Read(path);

    public void MakeFolder(string path) => Driver.Close(Driver.Open(path, Disposition.Create, StandIn.AsFolder).Handle);

    public string[] List(string path) =>
        [.. Driver.List(path).Select(entry => entry.Name).Skip(path.Length == 0 ? 0 : 2).Order(StringComparer.Ordinal)];

    public void Delete(string path) => Driver.On(path, "delete");

    public void Rename(string from, string to) => Driver.On(from, "rename", $"/{to}", 1);

    public DateTime GetModified(string path) => DateTime.FromFileTimeUtc(Driver.Stat(path).Modified);

    public void SetModified(string path, DateTime time) => Driver.On(path, "basic", StandIn.KeepAttributes, 0, time.ToFileTimeUtc());

    public void Dispose()
    {
        using (Shell)
        {
            if (_driver is not null) { Unmount(); }
        }
    }

    private void Run(string arguments)
    {
        if (Shell.Try($"win {arguments}") is { ExitCode: not 0 } failed) { throw new InvalidOperationException(failed.Errors); }
    }

    private sealed class WrittenFile(StandIn driver, string handle) : IWrittenFile
    {
        public void Write(long offset, byte[] bytes) => driver.Order("write", handle, offset, 0, bytes);

        public void Resize(long size) => driver.Order("size", handle, size, 0);
    }
}
