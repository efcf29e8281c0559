using MountDedup.Storage.Serving;

namespace MountDedup.Tests.Storage.Serving;

/// <summary>Writes down a connection's worth of any requests. Most are nearly right, so that they get far.</summary>
internal sealed class WildClient(Random random, string served, string outside)
{
    private static readonly string[] Steps =
    [
        "config", "heads", "packs", "maps", "spare", "keys", "00", "a", "b", "A", "a.", "..", ".", "", "kept", "KEPT", "ledger", "000000",
        "tmp", "lock", "lease", "reserve", "claims", ".served", "link", "secret", "store", "served-not", "..\\..", "a\0", "lost+found",
    ];

    private static readonly string[] Names =
        ["config", "heads/a", "heads/b", "packs/00/a", "packs/00/b", "maps/a", "keys/a", "link/secret", "maps/link"];
    private static readonly long[] Numbers = [0, 1, -1, 1000, int.MaxValue, long.MaxValue, long.MinValue, Protocol.MaxObjectBytes];

    private uint _id;

    /// <summary>It starts by naming, making and locking a store. At each pause it should wait for one answer.</summary>
    public (byte[] Bytes, long[] Pauses) Script(int requests)
    {
        var script = new MemoryStream();
        var writer = new FrameWriter(script);
        writer.TryGreet(Protocol.ClientGreeting);
        List<long> pauses = [script.Length];
        foreach (FrameKind kind in new[] { FrameKind.Open, FrameKind.Prepare, FrameKind.Lock })
        {
            Send(writer, kind, fields => fields.Write(AnyPlace()));
            pauses.Add(script.Length);
        }
        for (int request = 0; request < requests; request++) { SendAny(writer); }
        return (script.ToArray(), [.. pauses]);
    }

    private string AnySteps(int most) => string.Join('/', Enumerable.Range(0, random.Next(1, most + 1)).Select(_ => random.Pick(Steps)));

    private string AnyPlace() => random.Next(10) switch
    {
        < 4 => LocalServer.Asked(served) + "/store",
        4 => LocalServer.Asked(served) + "/store/" + random.Pick(["kept", "packs", "spare", "link", "kept/000000"]),
        5 => LocalServer.Asked(served) + random.Pick(["", "/link", "/link/new", "/../served-not", "/kept", "/heads"]),
        6 => LocalServer.Asked(outside) + random.Pick(["", "/new"]),
        _ => LocalServer.Asked(served) + "/" + AnySteps(2),
    };

    private string AnyName() => random.Next(6) switch
    {
        < 3 => random.Pick(Names),
        3 => random.Pick(["../../served-not/secret", Path.Join(outside, "secret"), "kept/ledger", "KEPT/ledger", "lock", new('a', 300)]),
        _ => AnySteps(4),
    };

    private void WriteMoment(BinaryWriter fields)
    {
        int choice = random.Next(10);
        fields.Write(choice < 2);
        if (choice == 0) { fields.Write(random.Pick(Numbers)); }
        if (choice == 1) { fields.Write((new DateTimeOffset(2500, 1, 1, 0, 0, 0, TimeSpan.Zero) - DateTimeOffset.UnixEpoch).Ticks); }
    }

    private void SendAny(FrameWriter writer)
    {
        switch (random.Next(12))
        {
            case 0: Send(writer, FrameKind.Lock, fields => fields.Write("anyone")); break;
            case < 4: Send(writer, FrameKind.Delete, fields => fields.Write(AnyName())); break;
            case < 8: SendCreate(writer); break;
            case < 11: SendRead(writer); break;
            default: Send(writer, (FrameKind)random.Next(40), fields => fields.Write(random.Bytes(random.Next(20)))); break;
        }
    }

    private void SendRead(FrameWriter writer) =>
        Send(writer, random.Pick([FrameKind.Read, FrameKind.Read, FrameKind.Size, FrameKind.List, FrameKind.ListSizes]), fields =>
        {
            WriteMoment(fields);
            fields.Write(AnyName());
            fields.Write(random.Next(2) == 0 ? 0 : random.Pick(Numbers));
            fields.Write(random.Pick(Numbers));
        });

    private void SendCreate(FrameWriter writer)
    {
        int sizeBytes = random.Next(3) == 0 ? random.Next(600_000) : random.Next(100);
        Send(writer, FrameKind.Create, fields =>
        {
            byte names = random.Pick<byte>([0, 1, 1, 1, 1, 1, 2, 2, 20]);
            fields.Write(names);
            for (int name = 0; name < names; name++) { fields.Write(AnyName()); }
            fields.Write(random.Next(30) == 0 ? random.Pick(Numbers) : sizeBytes);
            fields.Write(random.Next(2) == 0);
        });
        foreach (byte[] part in random.Bytes(sizeBytes).Chunk(Protocol.PartBytes)) { writer.TrySend(_id, FrameKind.Part, part); }
    }

    private void Send(FrameWriter writer, FrameKind kind, Action<BinaryWriter> write)
    {
        var body = new MemoryStream();
        using var fields = new BinaryWriter(body);
        write(fields);
        writer.TrySend(++_id, kind, body.ToArray());
    }
}
