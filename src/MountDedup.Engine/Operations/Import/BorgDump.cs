using System.Text.Json;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Reads the JSON of <c>borg debug dump-archive</c> one item at a time, since it may be larger than memory.</summary>
internal sealed class BorgDump(PeerRun run)
{
    // The items are the only objects in an array at the top.
    private const int ItemDepth = 2;

    private byte[] _buffer = new byte[256 << 10];
    private int _start, _end;
    private JsonReaderState _state;
    private bool _isAtEnd, _isInItems;

    public static IEnumerable<BorgItem> Items(PeerProgram borg, string archive, Work work)
    {
        using PeerRun run = borg.Start(["debug", "dump-archive", archive, "-"]);
        var dump = new BorgDump(run);
        while (borg.Understand(dump.Next) is { } item)
        {
            work.Pause();
            if (!item.IsPart) { yield return item; }
        }
    }

    private BorgItem? Next()
    {
        while (true)
        {
            if (NextInBuffer() is { } item) { return new(item); }
            if (_isAtEnd) { return _isInItems ? null : throw new JsonException("It has no items."); }

            Fill();
        }
    }

    private JsonElement? NextInBuffer()
    {
        int start = _start;
        var reader = new Utf8JsonReader(_buffer.AsSpan(start.._end), _isAtEnd, _state);
        while (reader.Read())
        {
            JsonElement? item = null;
            _isInItems |= reader is { TokenType: JsonTokenType.PropertyName, CurrentDepth: 1 } && reader.ValueTextEquals("_items"u8);
            bool isItem = _isInItems && reader is { TokenType: JsonTokenType.StartObject, CurrentDepth: ItemDepth };
            if (isItem && !JsonElement.TryParseValue(ref reader, out item)) { return null; }

            _start = start + (int)reader.BytesConsumed;
            _state = reader.CurrentState;
            if (isItem) { return item; }
        }

        return null;
    }

    private void Fill()
    {
        byte[] buffer = _end - _start > _buffer.Length / 2 ? new byte[2 * _buffer.Length] : _buffer;
        _buffer.AsSpan(_start.._end).CopyTo(buffer);
        _buffer = buffer;
        _end -= _start;
        _start = 0;

        Span<byte> room = _buffer.AsSpan(_end);
        int count = run.Output.ReadAtLeast(room, room.Length, throwOnEndOfStream: false);
        _end += count;
        _isAtEnd = count < room.Length;
        if (_isAtEnd) { run.Finish(); }
    }
}
