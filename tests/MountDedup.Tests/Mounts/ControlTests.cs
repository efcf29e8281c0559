using System.Text.Json;
using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Mounting;
using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Mounts;

public sealed class ControlTests : ShellTest
{
    private const int NextProtocol = ControlRequest.CurrentProtocol + 1;

    private MountEntry Drive => MountPoint.FindDrive(Shell["drive"]);

    [Fact]
    public void A_command_of_another_release_can_only_unmount()
    {
        Shell.Run("up; echo 1 >drive/staging/file; commit; echo 2 >drive/staging/file");

        AssertRefused("another release", () => ControlClient.Send(Drive, new(ControlVerb.Forget, Versions: [1], Protocol: NextProtocol)));
        using (Stream stream = ControlConnection.Connect(Drive)!)
        {
            var backup = new ControlRequest(ControlVerb.Backup, Protocol: NextProtocol);
            stream.Write([.. JsonSerializer.SerializeToUtf8Bytes(backup, ControlJson.Default.ControlRequest), (byte)'\n']);
            AssertRefused("another release", () => new BackupClient(stream));
        }

        Assert.Equal(2, ControlClient.Send(Drive, new(ControlVerb.Unmount, Protocol: NextProtocol)).Commit!.Number);
        Assert.Equal(2, Shell.Json("mountdedup versions store").GetArrayLength());
    }

    [Fact]
    public void A_backup_that_a_drive_turns_away_is_told_why()
    {
        Shell.Run("mountdedup init store; up --read-only");
        AssertRefused("is read-only", () => ControlClient.BeginBackup(Drive));
    }

    private static void AssertRefused(string words, Func<object> request) =>
        Assert.Contains(words, Assert.Throws<StoreException>(request).Message, StringComparison.Ordinal);
}
