using System.Runtime.CompilerServices;
using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Support;

internal static class LockChecks
{
    /// <summary>So every test that runs the engine in this process also asserts the order of its locks.</summary>
    [ModuleInitializer]
    public static void TurnOn() => LockOrder.IsChecked = true;
}
