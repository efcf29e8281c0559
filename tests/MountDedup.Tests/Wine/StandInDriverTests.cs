using MountDedup.Tests.Drivers;

namespace MountDedup.Tests.Wine;

/// <summary>Through the Windows build and the stand-in for WinFsp.</summary>
[Collection(nameof(WinePrefix))]
public sealed class StandInDriverTests(WinePrefix wine) : DriveBehaviour(new WindowsUser(wine));
