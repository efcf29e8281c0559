using MountDedup.Storage;
using MountDedup.Storage.Ssh;

namespace MountDedup.Tests.Storage.Serving;

public sealed class SshAddressTests
{
    [Theory]
    [InlineData("ssh://nas/srv//my $(store)/", "ssh://nas/srv/my $(store)", "-T -- nas")]
    [InlineData("ssh://me@corp@nas.example:2222/a", "ssh://me@corp@nas.example:2222/a", "-T -p 2222 -l me@corp -- nas.example")]
    [InlineData("ssh://me@[::1]/a", "ssh://me@[::1]/a", "-T -l me -- ::1")]
    public void A_location_gives_ssh_only_its_user_host_and_port(string typed, string location, string arguments)
    {
        var address = SshAddress.Parse(typed);

        Assert.Equal(location, address.Location);
        Assert.Equal($"{arguments} mountdedup serve /", string.Join(' ', address.Arguments()));
    }

    [Theory]
    [InlineData("ssh://-oProxyCommand=x/a")]
    [InlineData("ssh://-v@nas/a")]
    [InlineData("ssh://me@-v/a")]
    [InlineData("ssh://nas -v/a")]
    [InlineData("ssh://$(id)/a")]
    [InlineData("ssh://`id`@nas/a")]
    [InlineData("ssh://me:secret@nas/a")]
    [InlineData("ssh://nas:0/a")]
    [InlineData("ssh://nas:65536/a")]
    [InlineData("ssh://nas:store")]
    [InlineData("ssh://nas")]
    [InlineData("ssh://nas/")]
    [InlineData("ssh:///a")]
    [InlineData("ssh://nas/~/a")]
    [InlineData("ssh://nas/./a")]
    [InlineData("ssh://nas/a/../b")]
    [InlineData("ssh://nas/a\n")]
    public void Anything_else_is_refused_before_ssh_runs(string typed) =>
        Assert.Throws<ObjectStoreException>(() => SshAddress.Parse(typed));
}
