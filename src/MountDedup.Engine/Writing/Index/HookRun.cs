using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Index;

/// <summary>
/// A file of the hook cache, which never changes: the stored hooks of some index objects in order, and then a list of those objects.
/// Hooks are spread evenly, so a hook's value gives its page, and a lookup is one read. Each part is a record as the store's are,
/// checked, and sealed if those are. For any number of threads.
/// </summary>
internal sealed class HookRun : IDisposable
{
    // A page that is dealt more hooks than it has slots drops the rest, which is a few hooks in a million.
    private const int PageSlots = 256, MeanSlots = 200, PagesAtOnce = 32;
    private const FileShare WithAll = FileShare.ReadWrite | FileShare.Delete;

    [ThreadStatic]
    private static ByteWriter? ThreadsRoom;

    private readonly SafeFileHandle _file;
    private readonly RecordFrame _frame;
    private readonly ObjectId _id;
    private readonly int _pageCount;
    private readonly int[] _firstPlaces;

    private HookRun(SafeFileHandle file, string path, RecordFrame frame, ObjectId id, int pageCount, IndexOutline[] objects)
    {
        _file = file;
        _frame = frame;
        _id = id;
        _pageCount = pageCount;
        Path = path;
        Objects = objects;
        _firstPlaces = FirstPlacesOf(objects);
    }

    public string Path { get; }

    /// <summary>In their order. A place counts through the segments of them all.</summary>
    public IndexOutline[] Objects { get; }

    public int SegmentCount => _firstPlaces[^1];

    /// <summary>It has no more than this.</summary>
    public long HookCount { get; private init; }

    /// <summary>Set by whoever fails to read it.</summary>
    public bool IsDamaged { get; set; }

    private int PageBytes => (PageSlots * sizeof(ulong)) + RecordFrame.OverheadBytes + (_frame.IsSealing ? RecordCipher.OverheadBytes : 0);

    /// <summary>The place of each object's first segment, and then the count of all.</summary>
    public static int[] FirstPlacesOf(IndexOutline[] objects)
    {
        int[] places = new int[objects.Length + 1];
        for (int i = 0; i < objects.Length; i++) { places[i + 1] = places[i] + objects[i].SegmentCount; }
        return places;
    }

    /// <summary>Takes up to <paramref name="maxSlots"/> in the order of their hooks. Of those of one hook, the last place stays.</summary>
    public static HookRun Create(string folder, RecordFrame frame, IndexOutline[] objects, IEnumerable<ulong> slots, long maxSlots)
    {
        // No object of a store has such an id, so no record can pass from the one to the other.
        var id = new ObjectId(Random.Shared.NextInt64(long.MinValue, 0));
        string path = System.IO.Path.Join(folder, id.ToString());
        SafeFileHandle file = File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite, WithAll);
        var run = new HookRun(file, path, frame, id, (int)(1 + (maxSlots / MeanSlots)), objects) { HookCount = maxSlots };
        try
        {
            run.WritePages(slots);
            run.WriteTrailer();
            return run;
        }
        catch
        {
            run.Dispose();
            File.Delete(path);
            throw;
        }
    }

    public static HookRun Open(string path, RecordFrame frame)
    {
        SafeFileHandle file = File.OpenHandle(path, FileMode.Open, FileAccess.Read, WithAll);
        try
        {
            long end = RandomAccess.GetLength(file) - sizeof(int);
            int size = BinaryPrimitives.ReadInt32LittleEndian(ReadExactly(file, end, new byte[sizeof(int)]));
            ByteReader.Require(size is > 0 and < 16 << 20, "its last record cannot be found");
            ByteReader trailer = frame.Open(ReadExactly(file, end - size, new byte[size]), RecordKind.Index);
            var id = new ObjectId((long)trailer.Fixed64());
            ByteReader.Require(id.ToString() == System.IO.Path.GetFileName(path), "it holds another file's content");
            long hookCount = trailer.Number();
            int pageCount = trailer.Int();
            var objects = new IndexOutline[trailer.Count()];
            for (int i = 0; i < objects.Length; i++)
            {
                objects[i] = new(new(ObjectKind.Index, new(trailer.Number()), trailer.Int()), trailer.Number(), trailer.Int());
            }
            return new(file, path, frame, id, pageCount, objects) { HookCount = hookCount };
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>Gives the object that has a stored hook, and the place of the segment in that object.</summary>
    public bool TryFind(Hook hook, [NotNullWhen(true)] out IndexOutline? outline, out int place)
    {
        ulong key = HookSlot.KeyOf(hook);
        long offset = (long)PageOf(key) * PageBytes;
        foreach (ulong slot in SlotsIn(ReadExactly(_file, offset, stackalloc byte[PageBytes]), offset))
        {
            if (HookSlot.KeyOf(slot) != key) { continue; }
            outline = Objects[Locate(slot, out place)];
            return true;
        }
        outline = null;
        place = 0;
        return false;
    }

    /// <summary>Which of <see cref="Objects"/> a slot leads to, and where in that.</summary>
    public int Locate(ulong slot, out int place)
    {
        int index = Sorted.CountAtMost<int>(_firstPlaces, HookSlot.PlaceOf(slot), static first => first) - 1;
        ByteReader.Require(index >= 0 && index < Objects.Length, "a hook leads nowhere");
        place = HookSlot.PlaceOf(slot) - _firstPlaces[index];
        return index;
    }

    /// <summary>All that it has, in order.</summary>
    public IEnumerable<ulong> Slots()
    {
        byte[] page = new byte[PageBytes];
        List<ulong> slots = [];
        for (long offset = 0; offset < (long)_pageCount * page.Length; offset += page.Length)
        {
            slots.Clear();
            slots.AddRange(SlotsIn(ReadExactly(_file, offset, page), offset));
            foreach (ulong slot in slots) { yield return slot; }
        }
    }

    public void Dispose() => _file.Dispose();

    private static Span<byte> ReadExactly(SafeFileHandle file, long offset, Span<byte> bytes)
    {
        ByteReader.Require(offset >= 0 && RandomAccess.Read(file, bytes, offset) == bytes.Length, "it is cut short");
        return bytes;
    }

    private int PageOf(ulong key) => (int)((key * (ulong)_pageCount) >> HookSlot.KeyBits);

    /// <summary>Valid until this thread's next call.</summary>
    private ReadOnlySpan<ulong> SlotsIn(ReadOnlySpan<byte> page, long offset)
    {
        ByteWriter room = ThreadsRoom ??= new(PageBytes);
        room.Truncate(0);
        ByteReader payload = _frame.Open(page, RecordKind.IndexSegment, new(_id, offset), room);
        ReadOnlySpan<ulong> slots = MemoryMarshal.Cast<byte, ulong>(payload.Rest);
        return slots[..(slots.LastIndexOfAnyExcept(0UL) + 1)];
    }

    private void WritePages(IEnumerable<ulong> slots)
    {
        var writer = new ByteWriter(PagesAtOnce * PageBytes);
        ulong[] page = new ulong[PageSlots];
        int number = 0, count = 0;
        foreach (ulong slot in slots)
        {
            ulong key = HookSlot.KeyOf(slot);
            while (number < PageOf(key)) { EndPage(); }
            if (count > 0 && HookSlot.KeyOf(page[count - 1]) == key) { page[count - 1] = Math.Max(page[count - 1], slot); }
            else if (count < PageSlots) { page[count++] = slot; }
        }
        while (number < _pageCount) { EndPage(); }

        void EndPage()
        {
            int start = RecordFrame.Begin(writer, RecordKind.IndexSegment);
            writer.Raw(MemoryMarshal.AsBytes(page.AsSpan()));
            _frame.End(writer, start, new(_id, (long)number * PageBytes));
            Array.Clear(page);
            count = 0;
            if (++number % PagesAtOnce != 0 && number < _pageCount) { return; }
            RandomAccess.Write(_file, writer.Written, ((long)number * PageBytes) - writer.Length);
            writer.Truncate(0);
        }
    }

    private void WriteTrailer()
    {
        var writer = new ByteWriter();
        _frame.Write(writer, RecordKind.Index, trailer =>
        {
            trailer.Fixed64((ulong)_id.Value);
            trailer.Number(HookCount);
            trailer.Number(_pageCount);
            trailer.Number(Objects.Length);
            foreach ((ListedObject listed, long order, int segmentCount) in Objects)
            {
                trailer.Number(listed.Id.Value);
                trailer.Number(listed.SizeBytes);
                trailer.Number(order);
                trailer.Number(segmentCount);
            }
        });
        writer.Fixed32((uint)writer.Length);
        RandomAccess.Write(_file, writer.Written, (long)_pageCount * PageBytes);
    }
}
