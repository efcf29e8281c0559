using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

public sealed class PresetTests
{
    public static TheoryData<string> Names => [.. Presets.All.Select(design => design.Name)];

    [Theory]
    [MemberData(nameof(Names))]
    public void Every_kept_version_is_restored_exactly(string name) =>
        OnPaper.RestoresExactly(Presets.All.Single(design => design.Name == name));
}
