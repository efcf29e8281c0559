using System.Security.Principal;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host;

/// <summary>The owner that what this process stores gets: none, since a Windows account means nothing elsewhere.</summary>
internal static class ThisUser
{
    public const ushort PipeMode = WindowsAttributes.FileMode;

    public static uint Id => Node.NoOwner;

    public static uint Group => Node.NoOwner;

    /// <summary>The same whether or not the process runs as administrator.</summary>
    public static SecurityIdentifier Account => field ??= WindowsIdentity.GetCurrent().User!;
}
