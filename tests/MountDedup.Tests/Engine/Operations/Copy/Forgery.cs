using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Tests.Engine.Operations.Copy;

internal static class Forgery
{
    /// <summary>Leads a version's top file to the bytes that it has in another, and leaves its size and check as they are.</summary>
    public static void SwapBytes(TestDrive drive, int number, string name, int from)
    {
        VersionInfo version = drive.Store.State.Versions[number];
        Node file = drive.Store.TreeOf(version.Root).Find([TestDrive.NameOf(name)])!;
        var listing = new PagedTree<byte[], Node>(ListingFormat.Instance, drive.Store.Pages, version.Root.Top.Listing);
        listing.Put(file with { Content = file.Content with { Inline = drive.ExtentsOf($"versions/{from}/{name}") } });
        Node top = version.Root.Top with { Listing = listing.Save(drive.Writer.Pipeline.Pages.Append) };
        drive.ReplaceVersion(version with { Root = version.Root with { Top = top } });
    }
}
