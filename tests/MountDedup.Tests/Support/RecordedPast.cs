using MountDedup.Storage;

namespace MountDedup.Tests.Support;

/// <summary>The past of a store in memory, with one second for each time that it was noted.</summary>
internal sealed class RecordedPast : IPast
{
    private static readonly DateTimeOffset Start = DateTimeOffset.UnixEpoch;

    private readonly List<MemoryObjectStore> _moments = [];

    public DateTimeOffset Now => Start.AddSeconds(_moments.Count - 1);

    /// <summary>Move it on to let the past expire.</summary>
    public DateTimeOffset Since { get; set; } = Start;

    public int TimesOpened { get; private set; }

    public void Note(MemoryObjectStore disk) => _moments.Add(disk.Copy());

    /// <summary>Notes the disk after each change that is made through the result.</summary>
    public IObjectStore Watch(MemoryObjectStore disk) => new WatchedObjectStore(disk)
    {
        Watcher = happened =>
        {
            if (happened.IsAfter) { Note(disk); }
        },
    };

    public IReadOnlyList<Generation> ListGenerations(string folder) =>
    [
        .. _moments.SelectMany((disk, second) => disk.List(folder).Select(name => (Name: name, Second: second)))
            .DistinctBy(each => each.Name).Select(each => new Generation(each.Name, 0, Start.AddSeconds(each.Second), null, null)),
    ];

    public Holding GetHolding() => new(0, null, Since);

    public IStorePlace AsOf(DateTimeOffset moment)
    {
        Assert.InRange(moment, Since, Now);
        TimesOpened++;
        return new View(_moments[(int)((moment - Start).Ticks / TimeSpan.TicksPerSecond)]);
    }

    private sealed class View(MemoryObjectStore disk) : IStorePlace
    {
        public string Location => disk.Location;

        public string Identity => "the past";

        public long SizeOf(string name) => disk.SizeOf(name);

        public void Read(string name, long offsetBytes, Span<byte> destination) => disk.Read(name, offsetBytes, destination);

        public IReadOnlyList<string> List(string folder) => disk.List(folder);

        public StoreSpace GetSpace() => disk.GetSpace();

        public bool IsVacant() => false;

        public string? CurrentWriter() => null;

        public void Create(string name, ReadOnlySpan<byte> content) => throw new NotSupportedException();

        public void Delete(string name) => throw new NotSupportedException();

        public IDisposable LockForWriting(string holder) => throw new NotSupportedException();

        public void Prepare() => throw new NotSupportedException();
    }
}
