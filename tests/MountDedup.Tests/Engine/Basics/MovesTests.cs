using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Engine.Basics;

public sealed class MovesTests
{
    [Fact]
    public void A_read_follows_its_bytes_through_each_new_place()
    {
        string found = Moves.Follow("a", tried => tried + "a", place => place switch
        {
            "a" => throw new DamagedDataException("No pack holds them."),
            "aa" => throw new BytesMovedException(new DamagedDataException("The map is missing.")),
            _ => place,
        });

        Assert.Equal("aaa", found);
    }

    [Fact]
    public void A_failure_where_nothing_has_moved_is_damage()
    {
        var damage = new DamagedDataException("No pack holds them.");

        Assert.Same(damage, Record.Exception(() => Moves.Follow<string, int>("a", _ => null, _ => throw damage)));
    }

    [Fact]
    public void A_failing_disk_is_not_taken_for_a_move()
    {
        IOException failure = WatchedObjectStore.Failure();

        Assert.Same(failure, Record.Exception(() => Moves.Follow("a", _ => "b", place => place == "a" ? throw failure : place)));
    }
}
