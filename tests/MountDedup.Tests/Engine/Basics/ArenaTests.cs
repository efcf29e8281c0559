using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Engine.Basics;

public sealed class ArenaTests
{
    [Theory]
    [InlineData(100)]
    [InlineData(4096)]
    [InlineData(70_001)]
    public void Giving_back_idle_rooms_leaves_their_neighbours_whole(int roomBytes)
    {
        Pool<Room> pool = Arena.NewPool(roomBytes, bytes => new Room(bytes), room => room.Bytes);
        Room[] rooms = [pool.Rent(), pool.Rent(), pool.Rent()];
        foreach (Room room in rooms) { room.Bytes.Span.Fill(7); }

        pool.Return(rooms[1]);
        Arena.GiveBackIdleRooms();

        Assert.All([rooms[0], rooms[2]], room => Assert.Equal(roomBytes, room.Bytes.Span.Count((byte)7)));
        Assert.Same(rooms[1], pool.Rent());
    }

    private sealed record Room(Memory<byte> Bytes);
}
